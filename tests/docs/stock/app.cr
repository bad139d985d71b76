class Shop
  def initialize(@price : Int32)
  end

  def total(count : Int32) : Int32
    [@price, count].product
  end
end

def parse(digit : Char) : Int32
  digit.ord - '0'.ord
end

puts Shop.new(6).total(parse('7'))

# A comment after a line is the name by which the tests find it.

class Order
  getter id : Int32

  def initialize(@id)
  end
end

KEPT = [] of Order
SEEN = [] of String

class Shop
  def total(n)
    Order.new(n).id + "order #{n}".size
  end

  def keep(n)
    KEPT << Order.new(n) # escapes
  end

  def each_kept(n, &)
    KEPT << Order.new(n) # yields
    yield
  end

  def self.open(n)
    new.keep(n)
  end
end

@[NoInline]
def label(n)
  Array.new(8, n) # shared
end

@[NoInline]
def uses_label(n)
  label(n).size
end

def check(n)
  raise "bad order #{n}" if n < 0
  n
end

def start_fiber
  spawn { } # deep
end

def remember(n)
  name = "customer #{n}" # rare
  if n % 50 == 0
    SEEN << name # keeps
  end
  name.size
end

def report(n)
  text = ""
  n.times { |i| text += "." } # appends
  KEPT << Order.new(text.size)
end

LABELS = [] of Array(Int32)
MAKERS = [->(n : Int32) { Array.new(100, n) }] # proc

shop = Shop.new
sum = 0
20_000.times do |n| # loop
  sum += shop.total(n) + remember(n) + uses_label(n) + check(n)
  sum += MAKERS[0].call(n).size
  sum += Array.new(n % 9, n).size # arena
  LABELS << label(n) if n % 10 == 0
  sum %= 1000
end # done
Shop.open(1)
shop.each_kept(2) { start_fiber }
report(6000)
puts sum

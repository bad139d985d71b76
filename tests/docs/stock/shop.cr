class Order
  getter items : Array(Int32)

  def initialize(@items)
  end
end

DISPUTED = [] of Order

def serve(number : Int32) : Int32
  # One order in a thousand is kept.
  order = Order.new(Array.new(number % 7, 1))
  DISPUTED << order if number % 1000 == 999
  order.items.sum
end

puts (0...100_000).sum { |number| serve(number) }

# Rule: objects that escape only for some inputs keep their address, their contents and later writes.
# The argument is how many rounds pass between escapes; 0 means that there are none.
# max-rss-mb: 40
lib LibC
  fun qsort(base : Void*, count : SizeT, size : SizeT, compare : (Void*, Void*) -> Int)
end

class Order
  property note : String
  property gift : Order?
  getter lines : Array(String)

  def initialize(number : Int32)
    @note = "order #{number}"
    @lines = Array.new(1 + number % 3) { |line| "line #{number}.#{line}" }
  end

  def sum : Int64
    lines.sum(note.each_byte.sum(0_i64), &.each_byte.sum(0_i64)) + (gift.try(&.sum) || 0)
  end
end

class Refused < Exception
  getter order : Order

  def initialize(@order)
  end
end

class Shelf
  class_property latest : Order?
  class_getter orders = Deque(Order).new
  class_getter callbacks = Deque(-> Int64).new
  class_getter boxes = Deque(Void*).new
  class_getter lines = Deque(Array(String)).new
end

WINDOW = 50

def trim(queue)
  queue.shift if queue.size > WINDOW
end

# Another party reaches the order through the shelf, and gives it an object of its own.
@[NoInline]
def add_gift(number)
  Shelf.latest.try(&.gift = Order.new(number))
end

def remember(order)
  Shelf.callbacks << -> { order.sum }
  trim Shelf.callbacks
end

def refuse(order)
  raise Refused.new(order)
rescue error : Refused
  Shelf.orders << error.order
end

def sort_in_c(order)
  pair = StaticArray[order, order]
  LibC.qsort(pair.to_unsafe.as(Void*), 2, 8, ->(first : Void*, second : Void*) {
    Shelf.orders << first.as(Order*).value
    0
  })
end

def escape(order, number, route, mail, kept)
  case route
  when 0 then Shelf.orders << order
  when 1 then remember order
  when 2 then refuse order
  when 3 then mail.send order
  when 4 then Shelf.boxes << Box.box(order)
  when 5 then Shelf.lines << order.lines
  when 6 then sort_in_c order
  when 7 then Shelf.orders << Pointer(Void).new(order.object_id).as(Order)
  when 8 then kept << order
  else
    Shelf.latest = order
    add_gift number + 1
  end
end

def serve(number, every, mail, kept) : Int64
  order = Order.new(number)
  escape order, number, number // every % 10, mail, kept if every > 0 && number % every == 0
  order.lines << "late #{number}"
  order.note = "changed #{number}"
  order.gift.try do |gift|
    gift.note = "thanks for #{number}"
    Shelf.orders << gift
  end if number % 2 == 1
  order.gift.try(&.lines.push("wrapped #{number}"))
  order.sum
end

def churn(number)
  Array.new(8) { |index| "#{index}" * (number % 40) }.sum(&.size)
end

every = (ARGV[0]? || "1").to_i
mail = Channel(Order).new(4)
spawn { loop { Shelf.orders << mail.receive } }
kept = Deque(Order).new
total = 0_i64

30_000.times do |number|
  total += serve(number, every, mail, kept) + churn(number)
  next unless number % 100 == 99
  Fiber.yield
  GC.collect if number % 5000 == 4999
  total += Shelf.orders.sum(0_i64, &.sum) + kept.sum(0_i64, &.sum) + Shelf.callbacks.sum(0_i64, &.call)
  total += Shelf.boxes.sum(0_i64) { |box| Box(Order).unbox(box).sum }
  total += Shelf.lines.sum(0_i64, &.sum(&.size)) + (Shelf.latest.try(&.sum) || 0)
  {Shelf.orders, Shelf.boxes, Shelf.lines, kept}.each do |queue|
    queue.shift(queue.size - WINDOW) if queue.size > WINDOW
  end
end
puts total

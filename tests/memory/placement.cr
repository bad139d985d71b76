# A comment `Type: strategy` says where the objects of that type made on its line must live.

class Point
  getter x : Int32, y : Int32

  def initialize(@x, @y)
  end
end

class Cell
  property value : Int32, rest : Cell?

  def initialize(@value, @rest = nil)
  end

  def total : Int32
    value + (rest.try(&.total) || 0)
  end
end

class Holder
  property point : Point?
  property other : Point?
end

class Handle
  def finalize
  end
end

class Large
  getter words = StaticArray(Int64, 600).new(1)
end

class Medium
  getter words = StaticArray(Int64, 40).new(1)
end

class Sink
  def take(point : Point)
    point.x
  end

  def inspect_later(point : Point)
    point.inspect.size
  end
end

class Keeper < Sink
  def take(point : Point)
    (KEPT << point).size
  end
end

class NeverMade < Sink
  def inspect_later(point : Point)
    (KEPT << point).size
  end
end

class Failure < Exception
  def initialize(@point : Point)
  end
end

lib LibC
  fun qsort(base : Void*, count : SizeT, size : SizeT, compare : (Void*, Void*) -> Int)
end

KEPT = [] of Point
IDS  = [] of UInt64

@[NoInline]
def local_object(n)
  Point.new(n, 2).x # Point: stack
end

@[NoInline]
def one_each_iteration(n)
  n.times.sum { |i| Point.new(i, 1).x } # Point: stack
end

@[NoInline]
def carried_between_iterations(n)
  last = nil
  n.times { |i| last = Cell.new(i, last) } # Cell: arena
  last.try(&.total) || 0
end

@[NoInline]
def too_large_for_the_stack
  Large.new.words.sum # Large: arena
end

@[NoInline]
def in_a_recursion(depth) : Int64
  medium = Medium.new # Medium: arena
  (depth == 0 ? 0_i64 : in_a_recursion(depth - 1)) + medium.words[depth % 40]
end

def chain(n) : Cell?
  Cell.new(n, chain(n - 1)) if n > 0 # Cell: arena
end

@[NoInline]
def built_by_a_recursive_callee(n)
  chain(n).try(&.total) || 0 # Cell: arena
end

@[NoInline]
def buffers(n)
  text = "number #{n}"                          # String: stack, arena
  numbers = Array.new(n) { |i| i * 2 }          # Pointer(Int32): arena
  table = {} of Int32 => Int32                  # Hash(Int32, Int32): stack
  numbers.each { |number| table[number] = n }   # Pointer(Hash::Entry(Int32, Int32)): arena
  built = String.build { |io| io << n << text } # String: stack, arena
  built.size + table.size + numbers.inspect.size
end

@[NoInline]
def temporary_array_of_kept_things(n)
  point = Point.new(n, n) # Point: gc
  KEPT << point
  [point, point].sum(&.x) # Array(Point): stack
end

@[NoInline]
def one_field_escapes(n)
  holder = Holder.new            # Holder: stack
  holder.point = Point.new(n, 1) # Point: gc
  holder.other = Point.new(n, 2) # Point: stack
  keep_point_of(holder)
end

@[NoInline]
def keep_point_of(holder)
  holder.point.try { |point| KEPT << point }
  holder.other.try(&.x) || 0
end

@[NoInline]
def call_twice(&block : -> Int32)
  block.call + block.call
end

@[NoInline]
def closure_that_stays(n)
  count = n
  call_twice { count += 1 }
end

@[NoInline]
def feed(sink : Sink, point)
  sink.take(point)
end

@[NoInline]
def an_override_keeps_it(sink)
  feed(sink, Point.new(1, 2)) # Point: gc
end

@[NoInline]
def only_a_class_with_no_instances_keeps_it(sink)
  sink.inspect_later(Point.new(1, 2)) # Point: stack
end

@[NoInline]
def hashed_by_identity(n)
  point = Point.new(n, n) # Point: stack
  point.hash == 0 || point.same?(KEPT.first?) ? 1 : 0
end

@[NoInline]
def address_kept(n)
  IDS << Point.new(n, n).object_id # Point: gc
end

@[NoInline]
def only_in_a_message(n)
  point = Point.new(n, n) # Point: stack
  raise "bad point #{point.x}" if n < 0
  point.y
end

@[NoInline]
def raised(n)
  point = Point.new(n, n) # Point: gc
  raise Failure.new(point) if n < 0
  point.y
end

@[NoInline]
def finalized
  Handle.new # Handle: gc
  0
end

@[NoInline]
def given_to_c(n)
  numbers = Pointer(Int32).malloc(n) # Pointer(Int32): gc
  LibC.qsort(numbers, n, 4, ->(a, b) { 0 })
  bytes = Pointer(UInt8).malloc(n) # Pointer(UInt8): arena
  LibC.write(1, bytes, 0)
end

@[NoInline]
def sent_to_a_fiber(n)
  point = Point.new(n, n) # Point: gc
  spawn { point.x }
end

n = ARGV.size + 50
address_kept(n)
sent_to_a_fiber(n)
puts local_object(n), one_each_iteration(n), carried_between_iterations(n)
puts too_large_for_the_stack, in_a_recursion(n), built_by_a_recursive_callee(n), buffers(n)
puts temporary_array_of_kept_things(n), one_field_escapes(n), closure_that_stays(n)
puts an_override_keeps_it([Sink.new, Keeper.new][n % 2]), hashed_by_identity(n)
puts only_a_class_with_no_instances_keeps_it([Sink.new, Keeper.new][n % 2]) > 0
puts only_in_a_message(n), raised(n), finalized, given_to_c(n)

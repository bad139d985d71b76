# Results with a convention of their own: above all, that of a proc which is called for another.

record Five, a : Int64, b : String, c : Int64, d : Int64, e : Int64
record Floats, a : Float64, b : Float64, c : Float64, d : Float64

lib Native
  struct Triple
    a, b, c : Int64
  end

  struct Single
    a : Int32
  end
end

record Pair, a : Int32, b : Int32

class Slots
  def initialize(@plain : Int32 -> Nil)
  end

  def fill(proc)
    @plain = proc
    self
  end

  def call(n)
    @plain.call(n)
  end
end

def quietly(proc)
  procs = [] of Int32 -> Nil
  procs << proc
  procs[0].call(1)
  Slots.new(procs[0]).fill(proc).call(2)
  puts
end

base = 10
quietly ->(n : Int32) { print n; Five.new(1, "b", 3, 4, 5) }
quietly ->(n : Int32) { print n + base; Five.new(1, "b", 3, 4, 5) }
quietly ->(n : Int32) { print n; StaticArray(Int64, 40).new(7) }
quietly ->(n : Int32) { print n + base; StaticArray(Int64, 40).new(7) }
quietly ->(n : Int32) { print n; Native::Triple.new(a: 1) }
quietly ->(n : Int32) { print n; Native::Single.new(a: 1) }

# Ignored floats must not pile up on the x87 stack.
floats = ->(n : Int32) { Floats.new(n, n, n, n) }
slots = Slots.new(->(n : Int32) { nil }).fill(floats)
20.times { |n| slots.call(n) }
p floats.call(3)

# A C struct as the result changes how the arguments are passed.
takers = [] of Pair -> Nil
takers << ->(pair : Pair) { p pair; Native::Single.new }
takers[0].call(Pair.new(1, 2))

# Either member of a union may be the one to convert.
{true, false}.each do |large|
  either = large ? ->(n : Int32) { print "large", n; Five.new(1, "b", 3, 4, 5) } : ->(n : Int32) { print "small", n; n }
  slots.fill(either).call(3)
  puts
end

failing = ->(n : Int32) { raise "failed with #{n + base}" }
makers = [] of Int32 -> Five
makers << failing
begin
  makers[0].call(5)
rescue error
  puts error.message
end

# An intrinsic returns its tuple in no C convention.
lib Overflowing
  fun add = "llvm.sadd.with.overflow.i32"(a : Int32, b : Int32) : {Int32, Bool}
end

p Overflowing.add(Int32::MAX, 1)

# Constants, class variables and field initialisers: when each runs, and who shares it.

def traced(label, value)
  puts "init #{label}"
  value
end

puts "-- order"
p EARLY
FIRST  = traced("FIRST", SECOND + 1)
UNUSED = traced("UNUSED", 0)
puts "between"
SECOND  = traced("SECOND", 1)
EARLY   = traced("EARLY", [1, 2])
NEVER   = traced("NEVER", "declared, and read by code that does not run")
NOTHING = traced("NOTHING", nil)
p FIRST, SECOND, NOTHING
p NEVER if ARGV.size > 5

def read_flaky
  FLAKY
rescue error
  error.message
end

def read_cyclic
  CYCLIC
end

ATTEMPTS = [] of Int32
p read_flaky
FLAKY = (ATTEMPTS << 1).size

puts "-- kinds"
FOLDED   = (1 << 4) + 3 * 2 - (~0 & 7) // 2
WIDE     = Int128::MAX - 1
NEGATIVE = -7 // 2 + -7 % 3
LETTER   = 'x'
RATIO    = 1.5_f32
NAME     = :name
EITHER   = ARGV.empty? ? 1 : "text"
TABLE    = StaticArray(Int16, 5).new { |i| (i * i).to_i16 }
PAIR     = {FOLDED, {text: "in a tuple"}}
KIND     = String
SQUARES  = begin
  offset = 1
  (1..3).map { |n| ->{ n * n + offset } }
end
ADDRESSED = 5
p FOLDED, WIDE, NEGATIVE, LETTER, RATIO, NAME, EITHER, TABLE, PAIR, KIND, SQUARES.map(&.call)
p pointerof(ADDRESSED).value, pointerof(TABLE).value[2], sizeof(StaticArray(UInt8, FOLDED))

enum Mode : Int16
  Off  = -1
  On   = FOLDED
  Auto

  DEFAULT = On

  @@changes = Int32.new(traced("Mode.changes", 0))

  def self.change
    @@changes += 1
  end
end

p Mode::Auto.value, Mode::DEFAULT, Mode.values, Mode.new(3), Mode.change

class Sized(N)
  def size
    N
  end
end

p Sized(3).new.size

puts "-- class variables"
p Base.log

class Base
  class_property count = 0
  class_property log : Array(String) = traced("log", ["start"])
  class_property optional : String?
  class_property either : Int32 | String = 1
  @@buffer = uninitialized UInt8[4]

  def note(text)
    @@log << text
    @@count += 1
  end

  def self.fill(byte)
    @@buffer.fill(byte)
    @@buffer
  end

  macro inherited
    puts "inherited by {{@type}}"
  end

  puts "in the body of #{self}"
end

class Derived < Base; end

class Generic(T) < Base
  @@instances = 0

  def instances
    @@instances += 1
  end
end

module Registry
  @@entries : Array(String) = traced("entries", [] of String)

  def register
    @@entries << self.class.name
  end

  macro included
    puts "included in {{@type}}"
  end
end

class One
  include Registry
end

struct Two
  include Registry
end

[Base.new, Derived.new, Derived.new].each_with_index { |object, i| object.note("note #{i}") }
Derived.optional = "set"
Derived.either = "text"
[Base, Derived].each { |kind| p({kind.count, kind.log, kind.optional, kind.either, kind.fill(kind.count.to_u8)}) }
p Generic(Int32).new.instances, Generic(String).new.instances, Generic(Int32).new.note("generic")
[One.new, Two.new, One.new].each { |each| p each.register }

class Late
  @@value = uninitialized Int32
  @@value = traced("Late", 10)

  def self.value
    @@value
  end
end

p Late.value

puts "-- fields"

module Stamped
  @stamp : String = traced("stamp", "stamp")
end

class Parent(T)
  @first : Int32 = traced("first", 1)
  @items = [] of T
  @unset : String?
end

class Child < Parent(Char)
  include Stamped
  @second : Array(Int32) = traced("second", (1..2).map { |n| n * 2 })
  @scratch = uninitialized Int64

  def initialize
    puts "initialize"
  end

  def fields
    {@first, @items, @unset, @stamp, @second, @scratch}
  end
end

p Child.new.fields, Child.allocate.fields

puts "-- threads and atomics"

class PerThread
  @[ThreadLocal]
  @@name : String?
  @[ThreadLocal]
  @@count = 5

  def self.visit(name)
    before = @@name
    @@name = name
    {before, @@count += 1}
  end
end

p PerThread.visit("main")
total = Atomic(Int64).new(0)
seen = Array({String?, Int32}?).new(3, nil)
Array.new(3) do |n|
  Thread.new do
    seen[n] = PerThread.visit("thread")
    10_000.times { total.add(1) }
  end
end.each(&.join)
p seen, total.get, PerThread.visit("again")

small = Atomic(Int8).new(-1)
p({small.add(2), small.sub(3), small.and(6), small.or(9), small.xor(1), small.nand(3), small.max(5), small.min(-5), small.swap(1), small.get})
unsigned = Atomic(UInt32).new(1)
p({unsigned.max(UInt32::MAX), unsigned.min(2), unsigned.compare_and_set(3, 4), unsigned.compare_and_set(2, 4), unsigned.lazy_get})
text = "one"
reference = Atomic(String?).new(nil)
p({reference.compare_and_set(nil, text), reference.compare_and_set(nil, "two"), reference.swap("three"), reference.set(nil), reference.get})
mode = Atomic(Mode).new(:off)
flag = Atomic::Flag.new
Atomic::Ops.fence(:sequentially_consistent, false)
p({mode.compare_and_set(:off, :auto), mode.get, flag.test_and_set, flag.test_and_set})

macro finished
  puts "finished hook"
end

puts "last statement"

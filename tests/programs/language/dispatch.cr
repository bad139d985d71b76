# Multi-dispatch, autocasts, default arguments, `super`, and structs changed in place.

@[NoInline]
def pick(index, *values)
  values[index]
end

class Node
  def meet(other : Node)
    "node-node"
  end

  def meet(other : Int)
    "node-#{other.class}"
  end

  def describe(prefix = "", *rest, suffix = prefix, **options)
    "#{prefix}node#{rest}#{suffix}#{options}"
  end

  def self.make
    new
  end

  def visit(&)
    yield 1
  end
end

class Leaf < Node
  def meet(other : Leaf)
    "leaf-leaf/" + super
  end

  def meet(other : Int8)
    :leaf_int8
  end

  def describe(prefix = "", *rest, suffix = "?", **options)
    "leaf/" + super
  end

  def visit(&)
    yield "a"
    super { |inner| yield inner }
  end
end

class Twig < Leaf
  def self.make
    Leaf.new
  end
end

puts "-- dispatch"
nodes = [Node.new, Leaf.new, Twig.new]
nodes.each do |node|
  p (0..4).map { |index| node.meet(pick(index, Node.new, Leaf.new, Twig.new, 1_i8, 2_u64)) }
  p node.describe, node.describe("<", 1, 'a', suffix: ">", depth: 2), node.class.make.class
  p node.visit { |seen| break seen.to_s * 2 if seen == "a"; seen }
end

def traced(label, value)
  print label
  value
end

p traced("r", nodes[1]).meet(traced("a", pick(1, 1, Twig.new)))
p nodes[0].describe(suffix: traced("s", "S"), prefix: traced("p", "P"))

def where(line = __LINE__, last = __END_LINE__, file = __FILE__, folder = __DIR__)
  {last - line, File.basename(file), File.basename(folder), line}
end

p where

def located(value : Int32, line = __LINE__)
  line
end

def located(value : String)
  value
end

def located(value, file = __FILE__, line = __LINE__)
  {File.basename(file), line}
end

class Node
  # The top level's methods match whichever class `self` has.
  def locate(value)
    located(value)
  end
end

3.times { |index| p nodes[index].locate(pick(index, 1, "two", 3.0)) }

def version
  1
end

def version
  previous_def + 1
end

p version

puts "-- autocasts"

@[Flags]
enum Access : UInt64
  Read
  ReadWrite
  HTTPPost  = 1_u64 << 63
end

enum Level : Int8
  Low  = -1
  AB
  A_B
  High = Low + 100
end

class Settings
  @@level : Level = :high
  @@limit : Int64? = 3
  property level : Level? = :low
  property ratio : Float32 = 2
  property size : UInt8 | String = 200

  def self.defaults
    {@@level, @@limit}
  end

  def reset
    @level = :a_b
    @ratio = 7
    @size = 9
    self
  end
end

def widen(a : Int64, b : Float64, c : UInt128 | String, d : Level = :ab, e : Float32? = 1)
  {a, b, c, d, e}.map { |each| "#{each}:#{each.class}" }
end

def by_kind(node : Leaf, access : Access, size : Int64)
  {"leaf", access, size}
end

def by_kind(node : Node, access : Access, size : Int64)
  {"node", access, size}
end

def yielding(level : Level, size : Int128)
  yield level, size
end

p widen(1, 2, 3), widen(pick(0, -1_i8), pick(0, 0.1_f32), pick(0, UInt32::MAX), e: 3, d: :high)
nodes.each { |node| p by_kind(node, :http_post, pick(0, -5)), by_kind(node, :read_write, 6) }
yielding(:low, -1) { |level, size| p level, size }
p Settings.defaults, Settings.new.level, Settings.new.size, Settings.new.reset.level, Settings.new.reset.ratio
local : Int64 = 5
level : Level = :high
p typeof(local), level, ([] of Float64) << 1, ([] of Level) << :low

puts "-- structs in place"

struct Counter
  property count = 0

  def bump
    @count += 1
    self
  end

  def twice(&)
    yield bump.count
    yield bump.count
  end
end

struct Wide
  property counter = Counter.new
  getter cells = StaticArray(Counter, 16).new { Counter.new }

  def bump
    @counter.bump
  end
end

abstract struct Gauge
  getter count = 0

  def bump
    @count += step
  end
end

record Slow < Gauge, step = 1
record Fast < Gauge, step = 10_i64

class Holder
  class_getter shared = Counter.new
  getter plain = Counter.new
  getter wide = Wide.new
  getter either : Counter | Wide | Nil = Counter.new
  getter gauge : Gauge = Fast.new
  getter pair = {Counter.new, 1}
  getter named = {counter: Counter.new}
  getter(lazy) { Counter.new }
  @cached : Counter?

  def copied
    copy = @plain
    copy
  end

  def bump_cached
    (@cached ||= Counter.new).bump
    @cached
  end

  def self.bump
    @@shared.bump
  end
end

def bump_argument(value)
  value.bump
end

FIXED = Counter.new
holder = Holder.new
2.times do
  holder.plain.bump.bump
  holder.plain.count += 10
  holder.copied.bump
  holder.wide.counter.bump
  holder.wide.cells[3].bump
  holder.wide.cells.to_unsafe[4].bump
  (holder.wide.cells.to_unsafe + 5).value.bump
  holder.either.try &.bump
  holder.either.as(Counter).bump
  holder.either.not_nil!.bump
  holder.gauge.bump
  holder.pair[0].bump
  holder.named[:counter].bump
  holder.lazy.bump
  holder.@plain.bump
  Holder.shared.bump
  Holder.bump
  FIXED.bump
  bump_argument(holder.plain)
  bump_argument(holder.wide)
  p holder.bump_cached
end
p holder.plain, holder.wide.counter, holder.wide.cells.map(&.count), holder.either, holder.gauge
p holder.pair, holder.named, holder.lazy, Holder.shared, FIXED

first, second = Counter.new, Counter.new
(pick(0, true, false) ? first : second).bump
(copy = first).bump
begin
  second
end.bump
first.twice { |count| print count, first.count, " " }
[first].each &.bump
p first, second, copy, {first, first.bump, first}
either = pick(1, Counter.new, Wide.new, nil)
either.bump if either
either.counter.bump if either.is_a?(Wide)
p either.as(Wide).counter
pointer = Pointer(Counter | Wide).malloc(1, Counter.new)
pointer.value.bump
pointer[0].bump
p pointer.value

# The address of a block's variable is good until the method returns.
kept = Pointer(Int32).null
1.times do
  inner = 42
  kept = pointerof(inner)
end
1.times do
  other = StaticArray(Int32, 4).new(7)
  p other.to_slice.sum
end
p kept.value

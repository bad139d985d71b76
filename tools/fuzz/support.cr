# What all generated programs share. Every object has a serial number, so a reference to memory
# that was freed and used again changes the checksum.

class Node
  property id : Int32 = Trial.serial
  property left : Node?
  property right : Node?

  def initialize(@left = nil, @right = nil)
  end

  def neighbour : Node?
    @left
  end

  def adopt(node : Node) : Nil
    @left = node
  end

  def id_pointer : Int32*
    pointerof(@id)
  end

  def left_pointer : Pointer(Node?)
    pointerof(@left)
  end

  def note_extra(depth : Int32) : Nil
  end
end

class Labelled < Node
  property label : String

  def initialize(@label)
  end

  def neighbour : Node?
    @right
  end

  def adopt(node : Node) : Nil
    @right = node
  end

  def note_extra(depth : Int32) : Nil
    Trial.note(@label)
  end
end

# Its extra field lies where a label does, and it is too large for the stack.
class Bulky < Node
  property twin : Node

  def initialize(@twin)
    @ballast = uninitialized Int32[1100]
    pointerof(@ballast).as(Int32*)[1099] = Trial.serial
  end

  def neighbour : Node?
    @twin
  end

  def adopt(node : Node) : Nil
    @twin = node
  end

  def note_extra(depth : Int32) : Nil
    Trial.note(@twin, depth)
    Trial.note(pointerof(@ballast).as(Int32*)[1099])
  end
end

class Holder(T)
  property value : T

  def initialize(@value : T)
  end
end

struct Pair
  property first : Node
  property second : Node?

  def initialize(@first, @second)
  end
end

alias Mixed = Node | String | Int64 | Pair | Nil

class Failure < Exception
  getter payload : Node?

  def initialize(@payload)
  end
end

class OutOfFuel < Exception
end

# Inlining these would only make builds slower.
module Trial
  FUEL = 600

  class_property? scrubs = true
  @@serial = 0
  @@fuel = 0
  @@dice = 1_u32
  @@checksum = 0_u64
  @@litter : Pointer(Void*) = Pointer(Void*).null
  @@unread = 0.0

  def self.rounds(&)
    3.times do
      @@fuel = FUEL
      begin
        yield
      rescue error : Failure
        scrub
        note(error.payload)
      rescue OutOfFuel
        puts "out of fuel"
      end
      puts @@checksum
    end
  end

  @[NoInline]
  def self.serial : Int32
    @@serial &+= 1
  end

  # Bounds every loop and recursion.
  @[NoInline]
  def self.step : Nil
    raise OutOfFuel.new if (@@fuel -= 1) < 0
  end

  @[NoInline]
  def self.roll(sides : Int32) : Int32
    @@dice = @@dice &* 1664525 &+ 1013904223
    (@@dice >> 16).to_i % sides
  end

  # `Fiber.yield` goes through timers, which would make the order of fibers vary.
  @[NoInline]
  def self.pause : Nil
    Fiber.current.enqueue
    sleep
  end

  @[NoInline]
  def self.swap(first : Node*, second : Node*) : Nil
    first.value, second.value = second.value, first.value
  end

  @[NoInline]
  def self.note(number : Int) : Nil
    @@checksum = (@@checksum ^ number.to_u64!) &* 0x100000001b3_u64 &+ 1
  end

  def self.note(nothing : Nil) : Nil
    note(-1)
  end

  @[NoInline]
  def self.note(node : Node) : Nil
    note(node, 4)
  end

  @[NoInline]
  def self.note(node : Node, depth : Int32) : Nil
    note(node.id)
    return if depth == 0
    node.left.try { |left| note(left, depth - 1) }
    node.right.try { |right| note(right, depth - 1) }
    node.note_extra(depth - 1)
  end

  @[NoInline]
  def self.note(text : String) : Nil
    note(text.to_slice)
  end

  @[NoInline]
  def self.note(pair : Pair) : Nil
    note(pair.first)
    note(pair.second)
  end

  @[NoInline]
  def self.note(items : Enumerable) : Nil
    items.each { |item| note(item) }
  end

  # Overwrites the stack below the caller, pooled arena chunks and, now and then, the heap.
  @[NoInline]
  def self.scrub : Nil
    collects = roll(12) == 0
    return unless scrubs?
    overwrite(6, 3900)
    return unless collects
    GC.collect
    (1..12).each { |words| 40.times { litter(words) } }
  end

  @[NoInline]
  private def self.overwrite(levels : Int32, size : Int32) : Nil
    frame = uninitialized UInt8[8192]
    frame.to_slice.fill(0xdb_u8)
    blocks = Array.new(4) { Bytes.new(size).fill(0xdb_u8) }
    overwrite(levels - 1, size) if levels > 0
    # A call into C keeps the optimiser from dropping the writes.
    @@unread += LibC.atof(frame.to_unsafe)
    blocks.each { |block| @@unread += LibC.atof(block) }
  end

  private def self.litter(words : Int32) : Nil
    @@litter = Pointer(Void*).malloc(words * 2)
    @@litter = Bytes.new(words * 16 - 1).fill(0xdb_u8).to_unsafe.as(Void**)
  end
end

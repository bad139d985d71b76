# A comment after an allocation names the strategy that `explain` must give it.

lib LibTraps
  struct Span
    data : UInt8*
    size : Int64
  end

  struct Wide
    before : Int64[3]
    data : UInt8*
  end

  {% for name in %w(global interior bytes integer halves union relative printed boxed asm atomic
                   thread_local found in_crystal weak bit_by_bit thread) %}
    fun keep_{{name.id}}(p : UInt8*)
  {% end %}
  fun keep_integer_argument(address : UInt64)
  fun keep_callback(p : UInt8*, callback : UInt8* ->)
  fun keep_field(span : Span*)
  fun keep_field_bytes(span : Span*)
  fun keep_by_value(span : Span)
  fun keep_wide(wide : Wide)
  fun keep_second(lent : UInt8*, p : UInt8*)
  fun keep_out(p : UInt8*, place : UInt8**)
  fun keep_variadic(count : Int32, ...)
  fun keep_recursive(p : UInt8*, depth : Int32)
  fun give_back(p : UInt8*) : UInt8*
  fun give_integer(p : UInt8*) : UInt64
  fun give_word(p : UInt8*) : UInt64
  fun give_span(p : UInt8*) : Span
  fun give_wide(p : UInt8*) : Wide
  fun kept(how : UInt8*) : UInt8*

  fun misalignment(p : UInt8*) : Int32
  fun sum(p : UInt8*, count : Int64) : Int64
  fun length(text : UInt8*) : Int64
  fun middle(p : UInt8*) : UInt8*
  fun sum_around(p : UInt8*, callback : ->) : Int64

  fun swap_words(one : Void*, other : Void*)
  fun copy_bytes(to : Void*, from : Void*, count : Int64)
  fun link_nodes(from : Void*, to : Void*)
  fun steal_next(to : Void*, from : Void*)
  fun set_value(node : Void*, value : Int64)
  fun set_bits(number : Float64*)

  $shared_counter : Int32
  fun bump : Int32
  fun calls_so_far : Int32
  fun is_odd(number : Int32, invert : Bool) : Bool
  fun widen(value : Int8) : Int32
  fun call_crystal(value : Int32) : Int32
  @[Raises]
  fun call_through(callback : Int32 -> Int32, value : Int32) : Int32
  fun from_assembly : Int32
end

class Node
  property value : Int64
  property next_node : Node?

  def initialize(@value)
  end
end

module Held
  class_property bytes = Pointer(UInt8).null
  class_property nodes = [] of Node
  class_property junk : Node?
end

fun crystal_keeps(p : UInt8*)
  Held.bytes = p
end

fun crystal_twice(value : Int32) : Int32
  value * 2
end

# C has a static function of this name.
fun helper(value : Int32) : Int32
  -value
end

# Reuses the stack and the arenas.
@[NoInline]
def scribble
  room = uninitialized UInt8[8192]
  LibTraps.sum(room.fill(255).to_unsafe, room.size)
  50.times { |size| LibTraps.sum(Bytes.new(16 + size, 255), 16) }
end

# Reuses the cells whose counts have fallen.
@[NoInline]
def churn
  150_000.times { Held.junk = Node.new(-1) }
end

KEEPERS = {->(p : UInt8*) { LibTraps.keep_global(p) }}

# Many of these hide the pointer from the collector too.
GC.disable

macro trap(name, finder, &block)
  @[NoInline]
  def hide_{{name.id}}
    p = Pointer(UInt8).malloc(16) { |i| i.to_u8 }
    {{block.body}}
    nil
  end

  hide_{{name.id}}
  scribble
  %found = {% if finder %} LibTraps.kept({{finder}}) {% else %} Held.bytes {% end %}
  puts "{{name.id}} #{%found.to_slice(16).sum(0)}"
  LibTraps.keep_global(nil)
  Held.bytes = Pointer(UInt8).null
end

trap(:global, "") { LibTraps.keep_global(p) }
trap(:interior, "interior") { LibTraps.keep_interior(p) }
trap(:bytes, "bytes") { LibTraps.keep_bytes(p) }
trap(:integer, "integer") { LibTraps.keep_integer(p) }
trap(:halves, "halves") { LibTraps.keep_halves(p) }
trap(:union, "union") { LibTraps.keep_union(p) }
trap(:relative, "relative") { LibTraps.keep_relative(p) }
trap(:printed, "printed") { LibTraps.keep_printed(p) }
trap(:boxed, "boxed") { LibTraps.keep_boxed(p) }
trap(:asm, "") { LibTraps.keep_asm(p) }
trap(:atomic, "") { LibTraps.keep_atomic(p) }
trap(:thread_local, "thread local") { LibTraps.keep_thread_local(p) }
trap(:found, "") { LibTraps.keep_found(p) }
trap(:weak, "") { LibTraps.keep_weak(p) }
trap(:bit_by_bit, "integer") { LibTraps.keep_bit_by_bit(p) }
trap(:thread, "") { LibTraps.keep_thread(p) }
trap(:integer_argument, "") { LibTraps.keep_integer_argument(p.address) }
trap(:in_crystal, nil) { LibTraps.keep_in_crystal(p) }
trap(:callback, nil) { LibTraps.keep_callback(p, ->(q : UInt8*) { Held.bytes = q; nil }) }
trap(:field, "") { span = LibTraps::Span.new(data: p); LibTraps.keep_field(pointerof(span)) }
trap(:heap_field, "") { LibTraps.keep_field(Pointer.malloc(1, LibTraps::Span.new(data: p))) }
trap(:field_bytes, "bytes") { LibTraps.keep_field_bytes(Pointer.malloc(1, LibTraps::Span.new(data: p))) }
trap(:by_value, "") { LibTraps.keep_by_value(LibTraps::Span.new(data: p)) }
trap(:wide, "") { LibTraps.keep_wide(LibTraps::Wide.new(data: p)) }
trap(:second, "") { LibTraps.keep_second(Bytes.new(8), p) }
trap(:twice, "") { LibTraps.keep_second(p, p) }
trap(:variadic, "") { LibTraps.keep_variadic(1, p) }
trap(:recursive, "") { LibTraps.keep_recursive(p, 3) }
trap(:out_parameter, nil) { LibTraps.keep_out(p, out place); Held.bytes = place }
trap(:returned, nil) { Held.bytes = LibTraps.give_back(p) }
trap(:returned_inside, nil) { Held.bytes = LibTraps.middle(p) - 8 }
trap(:returned_integer, nil) { Held.bytes = Pointer(UInt8).new(LibTraps.give_integer(p)) }
trap(:returned_word, nil) { Held.bytes = Pointer(UInt8).new(LibTraps.give_word(p)) }
trap(:returned_span, nil) { Held.bytes = LibTraps.give_span(p).data }
trap(:returned_wide, nil) { Held.bytes = LibTraps.give_wide(p).data }
trap(:by_proc, "") { KEEPERS[ARGV.size].call(p) }
trap(:copied, nil) do
  copy = Pointer(UInt8).null
  LibTraps.copy_bytes(pointerof(copy), pointerof(p), 8)
  Held.bytes = copy
end

GC.enable

@[NoInline]
def lend
  summed = Bytes.new(32, 3) # stack
  text = Bytes.new(32) # stack
  text.copy_from("four".to_slice)
  halved = Bytes.new(16, 9) # stack
  lent = Bytes.new(8, 1) # stack
  given = Bytes.new(8, 2) # gc
  LibTraps.keep_second(lent, given)
  around = Bytes.new(8, 4) # stack
  sized = Bytes.new(100 + ARGV.size, 1) # arena
  raw = LibC.malloc(24).as(UInt8*) # stack
  raw.clear(24)
  raw[3] = 6
  puts LibTraps.sum(summed, 32), LibTraps.length(text) >= 4, LibTraps.middle(halved).value
  puts LibTraps.sum_around(around, ->{ scribble; churn; Fiber.yield; nil })
  puts LibTraps.sum(sized, 100), LibTraps.sum(raw, 24)
  LibC.free(raw)
end

lend

@[NoInline]
def carried_by_result
  last = Pointer(UInt8).null
  total = 0
  3.times do |turn|
    bytes = Bytes.new(16, turn.to_u8 + 1)
    total += last.value if last
    last = LibTraps.middle(bytes)
  end
  total
end

puts carried_by_result
puts (8..11).sum { |size| LibTraps.misalignment(Bytes.new(size)) + LibTraps.misalignment(Bytes.new(8)) }

@[NoInline]
def swap_in(index)
  mine = [Node.new(1000_i64 + index)]
  LibTraps.swap_words(mine.to_unsafe, Held.nodes.to_unsafe + index)
  mine
end

@[NoInline]
def copy_in(index)
  mine = StaticArray[Node.new(2000_i64 + index)]
  copy_through(mine.to_unsafe, index)
end

@[NoInline]
def copy_through(from, index)
  LibTraps.copy_bytes(Held.nodes.to_unsafe + index, from, 8)
end

@[NoInline]
def link_in(index)
  LibTraps.link_nodes(Held.nodes[index].as(Void*), Node.new(3000_i64 + index).as(Void*))
end

@[NoInline]
def steal_in(index)
  owner = Node.new(0)
  owner.next_node = Node.new(4000_i64 + index)
  LibTraps.steal_next(Held.nodes[index].as(Void*), owner.as(Void*))
end

8.times { |index| Held.nodes << Node.new(index.to_i64) }
churn
taken = [swap_in(0), swap_in(1)]
2.times { |turn| copy_in(2 + turn); link_in(4 + turn); steal_in(6 + turn) }
scribble
churn
churn
p taken.map(&.first.value), Held.nodes.map { |node| {node.value, node.next_node.try(&.value)} }

@[NoInline]
def retype(node, number)
  before = node.value + number.value
  LibTraps.set_value(node.as(Void*), 50)
  LibTraps.set_bits(number)
  {before, node.value + number.value}
end

p retype(Node.new(1), Pointer.malloc(1, 0.5))

p LibTraps.bump, LibTraps.bump, LibTraps.calls_so_far, helper(3)
LibTraps.shared_counter += 1
p LibTraps.shared_counter, LibTraps.from_assembly, LibTraps.call_crystal(20)
p LibTraps.is_odd(3 + ARGV.size, false), LibTraps.is_odd(3, ARGV.empty?), LibTraps.widen(-1_i8 - ARGV.size)
p Proc(Int32).new(LibC.dlsym(nil, "found_by_dlsym"), Pointer(Void).null).call
begin
  LibTraps.call_through(->(value : Int32) { value > 0 ? raise("through C") : 0 }, 1)
rescue error
  puts error.message
end

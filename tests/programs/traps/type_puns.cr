# Each case writes memory under one type and reads it under another. The optimiser sees both
# accesses, and cannot see that their addresses are equal.

@[NoInline]
def hidden(value)
  ([value] * (ARGV.size + 2)).last
end

lib LibPun
  fun same = labs(address : Void*) : Int64*
end

# Types of its own for each case, so that no pun covers for another.
macro trap(name, &block)
  module {{name}}
    class Cell
      property number = 1_i64
      property other = 2_i64
    end

    class Twin
      property count = 1_i64
    end

    class Holder
      getter cell = Cell.new
    end

    enum Word : Int64
      One = 1
    end

    @[NoInline]
    def self.clash(cell : Cell, raw : Int64*)
      cell.number = 5
      raw.value = 7
      cell.number
    end

    @[NoInline]
    def self.clash(cell : Cell, twin : Twin)
      cell.number = 5
      twin.count = 7
      cell.number
    end

    @[NoInline]
    def self.clash(word : Word*, raw : Int64*)
      word.value = Word::One
      raw.value = 7
      word.value.value
    end

    def self.run
      cell = hidden(Cell.new)
      word = hidden(Pointer(Word).malloc(1))
      {{block.body}}
    end
  end

  print {{name.stringify}}, ": ", {{name}}.run, "\n"
end

trap(Cast) { clash(hidden(cell), cell.as(Int64*) + 1) }
trap(ThroughVoid) { clash(hidden(cell), cell.as(Void*).as(Twin)) }
trap(UnsafeAs) { clash(hidden(cell), cell.unsafe_as(Twin)) }
trap(ObjectId) { clash(hidden(cell), Pointer(Int64).new(cell.object_id + 8)) }
trap(FieldAddress) { clash(hidden(cell), pointerof(cell.@number)) }
trap(Neighbour) { clash(hidden(cell), pointerof(cell.@other) - 1) }
trap(BufferCast) { clash(hidden(word), word.as(Int64*)) }
trap(BufferAddress) { clash(hidden(word), Pointer(Int64).new(word.address)) }
trap(ThroughC) { clash(hidden(word), LibPun.same(word)) }

trap(Held) do
  holder = Holder.new
  clash(hidden(holder.cell), holder.as(Int64**)[1] + 1)
end

trap(Copied) do
  from, to = Pointer.malloc(1, cell), Pointer(Int64*).malloc(1)
  Intrinsics.memcpy(to.as(Void*), from.as(Void*), 8_u64, false)
  clash(hidden(cell), to.value + 1)
end

trap(Captured) do
  kept = cell
  closure = ->{ kept }
  clash(hidden(cell), closure.closure_data.as(Int64**).value + 1)
end

struct Pair
  property first = 1_i64

  def address
    pointerof(@first)
  end
end

class Inline
  property pair = Pair.new

  def address
    @pair.address
  end
end

@[NoInline]
def clash_inline(owner, raw)
  owner.pair = Pair.new
  raw.value = 7
  owner.pair.first
end

inline = Inline.new
puts "Inline: #{clash_inline(hidden(inline), hidden(inline.address))}"

@[NoInline]
def clash_parameters(first : Int64*, second : Int64*)
  first.value = 5
  second.value = 7
  first.value
end

def same_variable
  variable = 0_i64
  clash_parameters(pointerof(variable), pointerof(variable))
end

def kept_variable
  variable = 0_i64
  clash_parameters(pointerof(variable), hidden(pointerof(variable)))
end

puts "Parameters: #{same_variable} #{kept_variable}"

class Static
  class_property total = 0_i64

  @[NoInline]
  def self.clash(raw)
    @@total = 5
    raw.value = 7
    @@total
  end

  def self.run
    clash(hidden(pointerof(@@total)))
  end
end

puts "Static: #{Static.run}"

# Calls to and from C, whose side is bindings.c, and inline assembly.

@[Link(ldflags: "'#{__DIR__}/bindings.c'")]
lib Native
  struct Tiny
    a : Int8
    b : Int16
  end

  struct Floats
    x, y, z : Float32
  end

  struct Split
    d : Float64
    i : Int32
  end

  struct Shared
    i : Int32
    f : Float32
    text : UInt8*
  end

  struct Pair
    a, b : Int64
  end

  struct Big
    words : Int64[4]
    tiny : Tiny
  end

  struct Bytes
    bytes : UInt8[3]
  end

  @[Packed]
  struct Packed
    tag : UInt8
    value : Int64
  end

  union Word
    d : Float64
    i : Int64
    bytes : UInt8[8]
  end

  struct Operation
    apply : Int32 -> Int32
    operand : Int32
  end

  enum Sign : Int8
    Minus = -2
    Plus  =  2
  end

  type Handle = Void*

  $counter : Int32
  @[ThreadLocal]
  $per_thread : Int32
  $origin : Pair
  $hook : Int32 -> Int32

  fun next_tiny(value : Tiny) : Tiny
  fun next_floats(value : Floats) : Floats
  fun next_split(value : Split) : Split
  fun next_shared(value : Shared) : Shared
  fun next_bytes(value : Bytes) : Bytes
  fun next_packed(value : Packed) : Packed
  fun next_word(value : Word) : Word
  fun next_big(by : Int32, value : Big) : Big
  fun crowded(a : Int32, b : Int32, c : Int32, first : Pair, second : Pair, last : Int32) : Int64
  fun narrow(a : Sign, b : UInt8, c : Int16, d : Bool) : Int32
  fun negative : Sign
  fun is_null(handle : Handle) : Bool
  fun first_byte(text : UInt8*) : Int32
  fun triple(value : Int128) : Int128
  fun divide(a : Int32, b : Int32, quotient : Int32*, both : Pair*)
  fun total(kinds : UInt8*, ...) : Float64
  fun negation : Int32 -> Int32
  fun apply(function : Int32 -> Int32, value : Int32) : Int32
  fun perform(operation : Operation) : Int32
  fun call_hook(value : Int32) : Int32
  fun with_data(function : Void*, Int32 ->, data : Void*)
  fun with_split(function : Split, Floats -> Split) : Float64
  fun call_crystal : Float64
end

fun crystal_sum(count : Int32, ...) : Int32
  sum = 0
  VaList.open { |list| count.times { sum += list.next(Int32) } }
  sum
end

fun crystal_split(value : Native::Split) : Native::Split
  value.d += value.i
  value
end

puts "-- by value"
p Native.next_tiny(Native::Tiny.new(a: -5, b: 300)), Native.next_floats(Native::Floats.new(x: 1, y: 2.5, z: -3))
p Native.next_split(Native::Split.new(d: 0.5, i: -9)), Native.next_bytes(Native::Bytes.new(bytes: UInt8.static_array(1, 2, 3)))
shared = Native.next_shared(Native::Shared.new(f: 1.5, i: 2, text: "text"))
p shared.f, shared.i, String.new(shared.text), Native.next_packed(Native::Packed.new(tag: 1, value: 1_i64 << 40))
word = Native::Word.new
word.d = 1.0
word.bytes[0] = 7
p Native.next_word(word).i.to_s(16), word.bytes
big = Native::Big.new
big.words[3] = 40
big.tiny.b = 2
p Native.next_big(2, big), big
p Native.crowded(1, 2, 3, Native::Pair.new(b: 4), Native::Pair.new(a: 5), 6)
p Native.narrow(Native::Sign::Minus, 200, -300, true), Native.negative, Native.triple(Int128.new(Int64::MAX))
p Native.is_null(Pointer(Void).null.as(Native::Handle)), Native.first_byte(nil), Native.first_byte("x")

puts "-- out and varargs"

class Division
  def initialize(a, b)
    Native.divide(a, b, out @quotient, out @both)
  end

  def parts
    {@quotient, @both.b}
  end
end

Native.divide(17, 5, out quotient, out both)
Native.divide(1, 1, out _, out _)
p quotient, both, ->{ quotient }.call, Division.new(9, 2).parts
p Native.total("ildp", -1, 1_i64 << 40, 0.5, nil), Native.total("dddddddddd", 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 0.5_f32)
p Native.total("iii", -1_i8, 65535_u16, 'a'.ord)

puts "-- variables"
Native.counter += 1
Native.per_thread *= 2
pointerof(Native.counter).value += 10
Native.origin.a = 50
p Native.counter, Native.per_thread, Native.origin

puts "-- callbacks"
p Native.apply(->(n) { n * 2 }, 21), Native.apply(nil, 1), Native.negation.call(3), Native.apply(Native.negation, 4)
operation = Native::Operation.new(apply: ->(n : Int32) { n + 1 }, operand: 1)
p Native.perform(operation), operation.apply.call(5), (->Native.next_tiny).call(Native::Tiny.new(a: 1))
p Native.with_split(->(split, floats) { Native::Split.new(d: split.d * floats.z, i: split.i) })
p Native.call_crystal, crystal_split(Native::Split.new(d: 1, i: 2))
seen = [] of Int32
Native.with_data(->(data, n) { Box(Int32 -> Array(Int32)).unbox(data).call(n) }, Box.box(->(n : Int32) { seen << n }))
p seen

def pass(function)
  Native.apply(function, ARGV.size + 1)
end

begin
  pass(->(n : Int32) { n + seen.size })
rescue error
  puts error.message
end

# OpenSSL's and libyaml's bindings raise from callbacks, in calls that are not marked `@[Raises]`.
def through_c(value)
  Native.apply(->(n) { n > 0 ? raise("from a callback") : n }, value + 1)
end

p((through_c(ARGV.size) rescue "rescued"))

puts "-- primitives"

module Raw
  @[Primitive(:symbol_to_s)]
  def self.name_of(symbol : Symbol) : String
  end

  @[Primitive(:atomicrmw)]
  def self.update(operator : Symbol, target : Int32*, value : Int32, ordering : Symbol, one_thread : Bool) : Int32
  end
end

cell = 5
p Raw.name_of(:raw), sizeof(NoReturn)
p Raw.update(:add, pointerof(cell), 2, :sequentially_consistent, false), cell

puts "-- assembly"

def add_and_swap(a : Int64, b : Int32)
  sum, copy = 0_i64, 0
  asm("leaq 5($2), $0; movl $3, $1" : "=&r"(sum), "=r"(copy) : "r"(a), "r"(b))
  {sum, copy}
end

stored = 0
asm("movl $$9, ($0)" :: "r"(pointerof(stored)) : "memory" : "volatile")
asm("nop" :::: "volatile", "alignstack")
p add_and_swap(10, -3), stored

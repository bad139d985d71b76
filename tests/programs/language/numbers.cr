# Every operator and conversion between every two number types, at the ends of their ranges.
# Each line counts the overflows and digests the results.

class Digest
  @sum = 0_u64
  @overflows = 0

  @[NoInline]
  def add(value : Int) : Nil
    @sum = (@sum ^ value.to_u64! ^ value.to_u128!.unsafe_shr(64).to_u64! &* 31) &* 0x100000001b3 &+ 1
  end

  def add(value : Float) : Nil
    add(value.nan? ? 1_u64 : value.to_f64.unsafe_as(UInt64))
  end

  def add(value : Bool) : Nil
    add(value ? 1_u64 : 2_u64)
  end

  def overflow : Nil
    @overflows += 1
    add(3_u64)
  end

  def to_s(io)
    io << @overflows << '/' << @sum.to_s(36)
  end
end

# Overflows are counted by the thousand, and their backtraces are not wanted.
struct Exception::CallStack
  protected def self.unwind : Array(Void*)
    [] of Void*
  end
end

macro checked(digest, expression)
  begin
    {{digest}}.add({{expression}})
  rescue OverflowError
    {{digest}}.overflow
  end
end

def samples(type : T.class) forall T
  {% if T < Float %}
    edges = [7, 8, 15, 16, 24, 31, 32, 63, 64, 126, 128].map { |bits| T.new(2) ** bits }
    edges = edges.flat_map { |edge| [edge, edge.prev_float, edge - 1, edge + 1] }
    edges += [T.zero, T.new(0.5), T.new(1.5), T::MAX, T::MIN_POSITIVE, T::INFINITY, T::NAN, T.new(Float32::MAX).next_float]
    edges + edges.map { |edge| -edge }
  {% else %}
    [T::MIN, T::MIN + 1, T.new!(-2), T.new!(-1), T.zero, T.new(1), T.new(2), T.new(11), T::MAX // 2, T::MAX // 2 + 1, T::MAX - 1, T::MAX]
  {% end %}
end

def compare(digest, a, b)
  bits = 0_u64
  {% for operator in %w(== != < <= > >=) %}
    bits = bits &* 2 &+ (a {{operator.id}} b ? 1 : 0)
  {% end %}
  digest.add(bits)
end

def combine(digest, a : Int, b : Int)
  {% for operator in %w(+ - *) %}
    checked(digest, a {{operator.id}} b)
    digest.add(a &{{operator.id}} b)
  {% end %}
  digest.add((a & b) &+ (a | b) &* 3 &+ (a ^ b) &* 5)
  if 0 < b && b < 128
    digest.add(a.unsafe_div(b))
    digest.add(a.unsafe_mod(b))
  end
  if 0 <= b && b < 8
    digest.add(a.unsafe_shl(b))
    digest.add(a.unsafe_shr(b))
  end
end

def combine(digest, a, b)
  {% for operator in %w(+ - *) %}
    digest.add(a {{operator.id}} b)
  {% end %}
end

def convert(digest, a)
  {% for suffix in %w(i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64) %}
    begin
      digest.add(a.to_{{suffix.id}})
      digest.add(a.to_{{suffix.id}}!)
    rescue OverflowError
      digest.overflow
      # A float that is out of range has no defined integer.
      digest.add(a.to_{{suffix.id}}!) if a.is_a?(Int)
    end
  {% end %}
end

def pair(left, right)
  arithmetic, order = Digest.new, Digest.new
  rights = samples(right)
  samples(left).each do |a|
    rights.each do |b|
      combine(arithmetic, a, b)
      compare(order, a, b)
    end
  end
  puts "#{left} #{right} #{arithmetic} #{order}"
end

{% begin %}
  {% types = %w(Int8 Int16 Int32 Int64 Int128 UInt8 UInt16 UInt32 UInt64 UInt128 Float32 Float64).map(&.id) %}
  {% for left in types %}
    digest = Digest.new
    samples({{left}}).each { |a| convert(digest, a) }
    puts "{{left}} converted #{digest}"
    {% for right in types %}
      pair({{left}}, {{right}})
    {% end %}
  {% end %}
{% end %}

puts "-- constant operands"
p((127_i8 + 1 rescue "overflow"), (0_u8 - 1 rescue "overflow"), 200_u8 + -100, -100_i8 + 200_u8, 5_u64 * -0, (-1 * UInt64::MAX rescue "overflow"))
p -1 < UInt128::MAX, 255_u8 == -1_i8, (300.to_u8 rescue "overflow"), 300.to_u8!, -7 // 2, -7 % 2, -7.remainder(2), 1 << 40, -1 >> 70
p 7 / 2, 7_f32 / 2, 1.fdiv(3), 1_f32.fdiv(3.0), 0.0 / 0, -1 / 0.0, 2 ** 10, 2.0 ** -2, 10.0 % 3, Int128::MIN // 3, UInt128::MAX % 1000
p 0.1_f32, 16777217_f32, 1.00000005960464477539062500001_f32, 1e-45_f32, 5e-324, -0.0, 0xff_u8, 0b101, 0o17, 1_000e3
p 'a'.ord, 0x1f600.chr, 'a' < 'é', 'z' + 1, :a == :a, :a != :b, true != false, true ^ true
p 0x12345678.popcount, 1_u16.leading_zeros_count, 8_i64.trailing_zeros_count, 0x81_u8.rotate_left(1), 2.5.round, Math.sqrt(2_f32)

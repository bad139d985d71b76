# What Crystal's compiler has gained since 1.6.

class Pair
  getter names = ["first"]

  def initialize(@count : Int32)
    @names << "count #{@count}"
  end
end

class Holder
  def initialize(count)
    @room = uninitialized ReferenceStorage(Pair)
    Pair.unsafe_construct(pointerof(@room), count)
  end

  def pair
    @room.to_reference
  end
end

holders = Array.new(500) { |i| Holder.new(i) }
GC.collect
churn = Array.new(20_000) { |i| [i.to_s] }
puts holders.sum(&.pair.names.last.size), holders.last.pair.names, churn.size

room = uninitialized ReferenceStorage(Pair)
puts Pair.unsafe_construct(pointerof(room), 7).names

puts Slice(Int16).literal(1, -2, 3), Slice(Float32).literal(0.5, 2), Slice(UInt8).literal.size
puts alignof(Int16), instance_alignof(Pair)

begin
  (ARGV.empty? ? 1 : "one").as(String)
rescue error : TypeCastError
  puts error.message.to_s.partition(", at")[0]
end

puts (1..3).map { |i| "item #{i * 11}".match!(/(\d+)/) }.map(&.[1])

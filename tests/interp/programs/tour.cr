require "weak_ref"

class Resource
  class_property finalized = 0

  def finalize
    Resource.finalized += 1
  end
end

def parse(text)
  text.to_i
rescue error : ArgumentError
  puts error.message
  -1
ensure
  puts "parsed #{text}"
end

puts ARGV.map { |text| parse(text) }
puts "a1b22".scan(/\d+/).map(&.[0]), {"third" => 1 / 3, "big" => 2_i128**100}

numbers = [3, 1, 2]
LibC.qsort(numbers, 3, 4, ->(a : Int32*, b : Int32*) { a.value <=> b.value })
puts numbers

weak = Array.new(100) { WeakRef.new(Resource.new) }
before = GC.stats.total_bytes
kept = Array.new(10) { |n| "x" * (1000 + n) }
GC.add_root(kept)
GC.collect
puts weak.count(&.value.nil?) > 50, Resource.finalized > 50, GC.stats.total_bytes > before

at_exit { puts "at exit" }
puts Int32::MAX + ARGV.size

lib LibC
  fun qsort(base : Void*, count : SizeT, size : SizeT, compare : Int32*, Int32* -> Int)
end

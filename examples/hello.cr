# Allocates objects with three different lifetimes. To see where Druse puts each:
#
#     druse explain examples/hello.cr

class Point
  getter x : Float64
  getter y : Float64

  def initialize(@x, @y)
  end

  def -(other : Point) : Point
    Point.new(x - other.x, y - other.y)
  end

  def length : Float64
    Math.hypot(x, y)
  end
end

# Lives as long as the program.
LENGTHS = {} of String => Float64

def measure(name : String, route : String)
  # The strings, arrays and points are dead once this call returns.
  points = route.split.map do |pair|
    x, y = pair.split(',')
    Point.new(x.to_f, y.to_f)
  end

  # Each difference is dead within one step.
  LENGTHS[name] = (1...points.size).sum { |i| (points[i] - points[i - 1]).length }
end

measure "triangle", "0,0 3,0 3,4 0,0"
measure "square", "0,0 2,0 2,2 0,2 0,0"
measure "zigzag", "0,0 3,4 6,0 9,4 12,0"

puts "Hello from Druse!"
LENGTHS.each { |name, length| puts "The #{name} is #{length} long." }

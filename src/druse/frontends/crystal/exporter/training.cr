# A program that the exporter reads, to learn which of its own functions are hot. It is never run.
require "json"
require "option_parser"

abstract class Shape
  abstract def area : Float64
end

class Square < Shape
  include JSON::Serializable

  getter side : Float64
  getter tags = [] of String

  def area : Float64
    side ** 2
  end
end

class Dot < Shape
  def area : Float64
    0.0
  end
end

record Point, x : Int32, y : Int32

OptionParser.parse(&.on("-h", "Shows help") { exit })
shapes = [Square.from_json(STDIN), Dot.new]
points = Set{Point.new(1, 2)}.group_by(&.x)
results = Channel(String).new
spawn { results.send(shapes.sort_by(&.area).join(", ")) }
printf "%s %s\n", results.receive.gsub(/\s+/, " "), points
puts JSON.parse("[1]").to_pretty_json, Time.utc

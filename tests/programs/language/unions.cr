# Every representation of a union, and the conversions between them.

# Hides which member a value has.
@[NoInline]
def pick(index, *values)
  values[index]
end

def each_pick(*values)
  values.size.times { |index| yield pick(index, *values) }
end

def show(value)
  puts "#{value.inspect} : #{value.class}"
end

module Named
  def name
    "a #{self.class}"
  end
end

class Animal
  include Named

  def inspect(io)
    io << name
  end
end

class Dog < Animal; end

class Puppy < Dog; end

class Cage(T) < Animal
  getter content

  def initialize(@content : T); end
end

record Point, x : Int32, y : Float32 { include Named }
record Mixed, flag : Bool, small : Int8, text : String, huge : Int128, half : Float32
record Large, words : StaticArray(Int64, 20), text : String
record Empty

abstract struct Shape
  property label : String = "shape"

  abstract def area
end

record Square < Shape, side : Int32 do
  def area
    side * side
  end
end

record Circle < Shape, radius : Float64, centre : Point do
  def area
    3 * radius * radius
  end
end

enum Colour : UInt8
  Red
  Green
end

alias Tree = Int32 | String | Array(Tree) | Tuple(Int32, String) | Nil

LARGE = Large.new(StaticArray(Int64, 20).new { |i| i.to_i64 ** 9 }, "large")
MIXED = Mixed.new(true, -3, "mixed", Int128::MIN + 5, 0.25)

puts "-- scalars and structs"
each_pick(nil, true, false, 'é', :name, -1_i8, 65535_u16, -7, UInt64::MAX, Int128::MIN, UInt128::MAX,
  -0.5_f32, 1e300, "text", Colour::Green, Point.new(1, 2), MIXED, Empty.new, Tuple.new) do |value|
  show value
  wider = pick(0, value, LARGE)
  print wider == value, " ", !value, " ", value.is_a?(Number), " ", wider.is_a?(Int::Signed), " "
  puts wider.as?(Float32 | Int128 | Mixed | Bool).inspect
end
each_pick(LARGE, 1, "small", nil) do |value|
  show value.is_a?(Large) ? value.words.sum : value
  show value.as?(String?)
end

puts "-- truth"
each_pick(Pointer(Int32).null, Pointer(Int8).new(1), false, 0, nil, "", LARGE) { |value| print value ? "T" : "F" }
each_pick(Pointer(Int32).null, Pointer(Int32).new(8), nil) { |value| print !value, value.nil?, " " }
each_pick(false, 256, 0.0, true) { |value| print !!value, " " }
puts

puts "-- references"
each_pick(Animal.new, Dog.new, Puppy.new, Cage.new(1), Cage.new("x"), "text", [1], nil) do |value|
  show value
  p({value.is_a?(Dog), value.is_a?(Cage), value.is_a?(Named), value.responds_to?(:size), value.as?(Dog | String)})
  p value.content if value.is_a?(Cage)
  show pick(0, value, 1.5).as?(Animal?)
end

puts "-- modules and abstract structs"
([Dog.new, Point.new(3, 4), Cage.new('c')] of Named).each { |named| puts named.name, named.is_a?(Value) }
shapes = [Square.new(3), Circle.new(2.0, Point.new(0, 1))] of Shape
shapes.each do |shape|
  shape.label += "!"
  p({shape.area, shape.@label, shape.class, shape.as?(Square), pick(0, shape, nil, 1).as(Shape).label})
end

puts "-- classes as values"
each_pick(Int32, String, Dog, Puppy, Cage(Int32), Named, Square, Colour, Tuple(Int32, Char), Int32 | Nil, nil, 4) do |value|
  p({value, value.class.name, value == String, value.is_a?(Dog.class), value.is_a?(Class)})
end
([Animal, Dog, Puppy] of Animal.class).each { |kind| p({kind.name, kind <= Dog, kind.as?(Dog.class), pick(0, kind, 1)}) }
([Square, Circle] of Shape.class).each { |kind| p kind }
p typeof(pick(0, Dog.new, Animal.new)), typeof({1, pick(0, 'a', nil)}), Tuple(Int32, String).types, {1, 'a'}.class[1]

puts "-- tuples"
each_pick({1, "a"}, {'b', nil}, {2.5, MIXED}, {1, 2, 3}, { {1, 'x'} }, { {"y", LARGE.words[2]} }, nil) do |value|
  show value
  wider = ARGV.empty? ? value : pick(0, {:other, true}, { {nil, nil} }, "text")
  show wider
  show wider unless wider.is_a?(String)
end
each_pick({a: 1, b: "x"}, {b: 'y', a: nil}, {c: LARGE.text}, 3) do |value|
  show value
  show ARGV.empty? ? value : {b: 2.5, a: :z}
end
pairs = [] of {Int32 | String, Animal?} | Char
pairs << {1, nil} << {"s", Dog.new} << 'c'
p pairs, {1, 2}.as({Int32?, Int32 | Char}), {x: 1, y: 'a'}.as({y: Char?, x: Int32})
p({1, 'a', "b", 2.5}[1..2], {1, 'a'}[2..], {*{1, 2}, 3, *Tuple.new, *{"z"}})
([1, "a", [2, [nil, {3, "b"}] of Tree] of Tree] of Tree).each { |tree| show tree }

puts "-- procs"
base = 10
each_pick(->(x : Int32) { x + 1 }, ->(x : Int32) { x + base }, nil) { |proc| p proc.try &.call(1) }
each_pick(->{ 1 }, ->{ "two #{base}" }, 3, nil) do |value|
  p value.is_a?(Proc) ? value.call : value
  p value.as?(Proc(String)).try &.call
end

puts "-- failed casts"
each_pick(1, "a", Dog.new, nil, {1, 2}) do |value|
  p value.as(Puppy | Int32)
rescue error : TypeCastError
  puts error.message.to_s.partition(", at ")[0]
end

puts "-- sizes"
p({sizeof(Int32?), sizeof(String?), sizeof(Int128 | Bool), sizeof(Shape), sizeof(Mixed), sizeof(Proc(Nil)?),
   sizeof(Empty), sizeof(Nil), sizeof(Named), instance_sizeof(Cage(Int8)), offsetof(Mixed, @huge), offsetof({Int8, Int64}, 1)})

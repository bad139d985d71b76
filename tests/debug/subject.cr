# Each case fails in its own way, or runs code for a debugger to stop in.

class Account
  getter! owner : String

  def initialize(@balance : Int32)
    raise ArgumentError.new("negative") if @balance < 0
  end

  def add(amount)
    @balance + amount
  end
end

class Audited
  @log : String = fail("field")
end

abstract class Shape
end

class Circle < Shape
  def area
    fail("circle").size
  end
end

class Square < Shape
  def area
    4
  end
end

macro fail_in_macro
  fail("macro").size
end

def fail(message)
  raise message unless ARGV.empty? # raise
  message
end

def increment(number)
  number + 1 # increment
end

def wrapper(number)
  increment(number) # wrapper
end

@[AlwaysInline]
def always_inlined
  fail("always").size
end

def twice
  yield 1
  yield 2
end

def assigns
  text = fail("assigned")
  text.size
end

def with_default(text = "default", length = 1)
  fail(text).size + length
end

def cleans_up
  fail("ensure").size
ensure
  STDERR.puts "cleaned up"
end

def ignores_result
  fail("ignored") # ignored
  STDERR.puts "not reached"
end

def as_integer(value)
  value.as(Int32) # cast
end

def descend(depth : Int32) : Int32
  descend(depth &+ 1) &+ 1
end

def peek(address : Int32*)
  STDERR.flush
  address.value
end

def peek_further(address)
  peek(address) + 1
end

enum Colour
  Red
  Green
end

enum Huge : UInt64
  Top = 18446744073709551615_u64
end

record Point, x : Int32, y : Float64

class Animal
  def initialize(@name : String, @legs : Int32)
  end

  def paws(count : Int32)
    total = count * @legs
    total + 1 # method
  end
end

class Dog < Animal
end

def show_values(count : Int32, text : String, point : Point, either : Int32 | String)
  wide = 1_i128 << 100
  ratio = 2.5
  flag = count > 1
  letter = 'é'
  colour = Colour::Green
  huge = Huge::Top
  symbol = :hello
  pet = flag ? Dog.new("Rex", 4) : Animal.new("Tweety", 2)
  absent = flag ? nil : 1
  object = flag ? "a string" : [1]
  pair = {1, 2.5}
  list = [10, 20, 30]
  fixed = StaticArray[1, 2, 3]
  captured = 7
  adder = ->(number : Int32) do
    number + captured # proc
  end
  list.each do |item|
    captured += item # first block
  end
  twice do |item|
    captured += item # second block
  end
  pet.paws(adder.call(1)) # all set
end

largest = Int32::MAX - 1 + ARGV.size
case ARGV[0]
when "initialize"  then p Account.new(-ARGV.size)
when "field"       then p Audited.new
when "getter"      then p Account.new(1).owner
when "overflow"    then p Account.new(largest).add(1)
when "inlined"     then p wrapper(largest) # inlined
when "conversion"  then p largest.to_u8
when "second_sum"  then p (largest - 5) + 3 + largest
when "virtual"     then p [Square.new, Circle.new].sum(&.area)
when "index"       then p [1, 2][5]
when "nil"         then p ARGV[1]?.not_nil!
when "cast"        then p as_integer(ARGV.empty? ? 1 : "a")
when "division"    then p 1 // (ARGV.size - 1)
when "file"        then p File.read("/no/such/file")
when "block"       then twice { |turn| p fail("block") if turn == 2 }
when "proc"        then p ->(text : String) { fail(text) }.call("proc")
when "closure"     then p ->{ wrapper(largest) }.call
when "pointer"     then p ->increment(Int32).call(largest)
when "always"      then p always_inlined
when "macro"       then p fail_in_macro
when "assigned"    then p assigns
when "default"     then p with_default(length: 2)
when "ensure"      then p cleans_up
when "caller"      then STDERR.puts caller.join('\n')
when "ignored"     then ignores_result
when "recursion"   then p descend(1)
when "bad_address" then p peek_further(Pointer(Int32).new(8))
when "values"      then show_values(3, "héllo", Point.new(1, 2.5), ARGV.empty? ? "s" : 9)
when "fiber"
  spawn { p fail("fiber") }
  Fiber.yield
end

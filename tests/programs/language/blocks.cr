# Blocks, loops and exceptions: every way out, and the `ensure` bodies on the way.

@[NoInline]
def opaque(value)
  value
end

def guarded(label)
  print "<#{label} "
  yield
ensure
  print "#{label}> "
end

def leave_by(way)
  result = guarded("a") do
    guarded("b") do
      begin
        next "next" if way == :next
        break 1.5 if way == :break
        return {way, "return"} if way == :return
        raise "raise" if way == :raise
        'f'
      ensure
        print "inner "
      end
    end
  end
  [result]
rescue error
  error.message
else
  print "else "
  result
ensure
  print "last "
end

puts "-- ways out"
{:next, :break, :return, :raise, :fall}.each { |way| p leave_by(way) }

def kept_before_ensure
  value = 1
  return value
ensure
  value = 2
end

def returns_from_callee
  3.times { |i| guarded(i) { return yield i if i == 1 } }
end

p kept_before_ensure, returns_from_callee { |i| i + 10 }, returns_from_callee { break :out }

i = 0
found = while (i += 1) < 9
  begin
    next if i.odd?
    guarded(i) { next }
    break i, "found" if i > 3
  ensure
    print "e#{i} "
  end
end
p found, (until opaque(true); end), loop { break }, (while true
  break 'w'
end)

puts "-- parameters"

def varied
  yield 1, "two", 3.0
  yield 4, 'c', nil
  yield nil, 5, :six, "ignored"
end

def tuples
  yield({1, {'a', "b"}})
  yield({2.5, {nil, :c}})
end

def splatting(*values)
  yield 0, *values
end

varied { |a, b, c| p({a, b, c}) }
varied { |_, b| p b }
varied { print "." }
tuples { |a, (b, c)| p({a, b, c}) }
tuples { |whole| p whole }
splatting(1, 'x', "y") { |first, *middle, last| p({first, middle, last}) }
splatting { |*all| p all }
splatting(1) { |a, b, *none| p none }
{a: 1, b: "x"}.each { |key, value| p({key, value}) }
3.times do |n|
  fresh = "set" if n == 1
  n = n.to_s if n == 2
  p({fresh, n})
end

def swapping(a, b)
  yield a, b
  yield b, a
end

a, b = 1, 2
swapping(a, b) { |b, a| swapping(b, a) { |a, b| print a, b, " " } }
head, *tail = {1, 'a', "b"}
a, b = b, a
p a, b, head, tail

puts "-- with yield"

struct Builder
  getter items = 0

  def add
    @items += 1
  end

  def nested
    with "inner" yield
  end
end

class Parent
  def size
    1
  end
end

class Child < Parent
  def size
    2
  end
end

def building
  builder = Builder.new
  with builder yield
  builder.items
end

def on(scope)
  with scope yield 2
end

p building { add; add; p nested { size }; p add }
p on([Parent.new, Child.new].last) { |n| size * n }, on(-5) { abs + opaque(1) }, on(nil) { to_s }

puts "-- match data"

def matched(text)
  text =~ /(\d+)/
  $~ = $~
  yield
end

def first_number(text)
  text =~ /(\d+)/ ? $1 : $~.inspect
rescue NilAssertionError
  "none"
end

p first_number("ab 12"), first_number("ab")
p "a1b22".gsub(/(\d)+/) { "<#{$1}#{$~.begin}>" }
matched("x 7") { p $1 }
p $~[0]
1.times { "in a block" =~ /b\w+/ }
p $~[0]
case "key=value"
when /^(\w+)=(\w+)$/ then p $2, $1
end
`exit 3`
p $?.exit_code

puts "-- exceptions"

class Fault < Exception; end

class Worse < Fault; end

class Carrying(T) < Exception
  getter load

  def initialize(@load : T)
    super("carrying")
  end
end

def classify
  stage = 0
  begin
    stage = "started"
    yield
    stage = :done
  rescue error : Worse | IndexError
    raise Fault.new("wrapped", error)
  rescue error : Fault
    p({stage, error.class})
  rescue error : Carrying(Int32)
    p error.load + 1
  rescue error : Carrying
    p error.class
  rescue OverflowError | DivisionByZeroError
    p :arithmetic
  else
    raise Fault.new("from else #{stage}")
  ensure
    print stage.inspect, " "
  end
rescue outer
  p({outer.class, outer.message, outer.cause.class})
end

classify { raise Worse.new }
classify { [1][opaque(2)] }
classify { raise Fault.new }
classify { raise Carrying.new(1) }
classify { raise Carrying.new("s") }
classify { opaque(Int32::MAX) + 1 }
classify { 1 // opaque(0) }
classify { opaque(nil).as(Int32?).not_nil! }
classify { }
classify { guarded("x") { begin; raise "first"; ensure; raise Fault.new; end } }

def descend(depth)
  depth == 0 ? raise("bottom") : descend(depth - 1)
ensure
  print depth
end

p((descend(4) rescue "rescued"))
p [1, raise("in a literal"), 3] rescue puts "no array"
puts "#{opaque(1) + (opaque(true) ? raise("in an operand") : 2)}" rescue puts "no sum"

puts "-- fibers"
channel, done = Channel(Int32 | String).new, Channel(Nil).new
3.times do |n|
  spawn do
    guarded("f#{n}") do
      channel.send(n.even? ? n : "odd")
      Fiber.yield
      raise Fault.new("fiber #{n}")
    end
  rescue error
    Fiber.yield
    puts error.message
  ensure
    done.send(nil)
  end
end
3.times { p channel.receive }
3.times { done.receive }
select
when value = channel.receive
  p value
when timeout(1.millisecond)
  puts "timed out"
end
at_exit { |status| puts "exit #{status}" }

# Closures, procs and pointers to methods.

@[NoInline]
def opaque(value)
  value
end

def capture(&block : -> T) forall T
  block
end

puts "-- captured variables"

def counters
  total = 0
  (1..3).map do |step|
    own = 0
    ->{ ->{ own += step; total += step; {own, total} } }
  end
end

counters.each { |make| p make.call.call, make.call.call }

shared, i = [] of -> Int32, 0
while i < 3
  inside = i
  shared << ->{ inside }
  i += 1
end
p shared.map(&.call)

def changing(value)
  reader = ->{ value }
  value = "now text"
  maybe = 1 if opaque(false)
  {reader.call, capture { maybe }.call}
end

p changing(1)

record Empty

def without_bits(nothing, empty, unit)
  local = nil
  ->{ local = nil; capture { {nothing, empty, unit, local} }.call }
end

proc = without_bits(nil, Empty.new, Tuple.new)
p proc.call, proc.closure?
[nil].each { |nothing| p capture { nothing }.call }

def yields_and_captures(seed)
  2.times { |n| yield ->{ seed += n + 1 } }
end

outer = 100
yields_and_captures(1) { |inner| p capture { inner.call + outer }.call }

begin
  raise "kept"
rescue error
  later = ->{ error.message }
end
p later.try &.call

factorial = uninitialized Int32 -> Int32
factorial = ->(n : Int32) { n < 2 ? 1 : n * factorial.call(n - 1) }
p factorial.call(10), ->(n : Int32) { return "early" if n > 0; n }.call(1), capture { next 1 if opaque(true); 'a' }.call

puts "-- self"

struct Tally
  getter count = 0
  @padding = StaticArray(Int64, 3).new(0)

  def bump(by : Int32)
    @count += by
  end

  def bumper
    ->{ bump(1) }
  end

  def method_bumper
    ->bump(Int32)
  end
end

class Account
  class_getter opened = 0
  getter balance = 0
  getter on_create : -> Int32 = ->{ opened + 5 }

  def deposit(amount : Int32)
    @balance += amount
  end

  def each_depositor(&)
    2.times { |n| yield ->{ capture { deposit(n + 1) }.call } }
  end

  def self.open(count : Int32)
    @@opened += count
    name
  end

  def self.opener
    ->{ open(1) }
  end

  def own_pointer
    ->deposit(Int32)
  end
end

class Savings < Account
  def deposit(amount : Int32)
    super(amount * 2)
  end
end

struct Int32
  def adder
    ->(other : Int32) { self + other }
  end
end

struct Nil
  def describer
    ->{ inspect }
  end
end

tally = Tally.new
bumper = tally.bumper
p bumper.call, bumper.call, tally.count, 3.adder.call(4), nil.describer.call
[Account.new, Savings.new].each do |account|
  account.each_depositor { |deposit| p deposit.call }
  p account.class.opener.call, account.on_create.call, account.on_create.call
  p (->account.deposit(Int32)).call(10), account.own_pointer.call(100)
end

puts "-- pointers to methods"

def double(value : Int32 | String)
  value * 2
end

def pointer_to_local
  tally = Tally.new
  pointer = ->tally.bump(Int32)
  {pointer.call(2), pointer.call(3), tally.count, tally.method_bumper.call(4), tally.count}
end

TEXT = "constant"
number = 7
p pointer_to_local, (->double(Int32)).call(2), (->double(Int32 | String)).call("ab"), (->Account.open(Int32)).call(2)
p (->TEXT.size).call, (->number.succ).call, (->LibM.hypot_f64).call(3.0, 4.0), [1, 2].map(&->double(Int32))
sum = ->(a : Int32, b : Float64, c : String) { "#{a + b + number}#{c}" }
p sum.partial(1).partial(0.5).call("!"), sum.arity, sum == sum.dup
p Proc(Int32, Float64, String, String).new(sum.pointer, sum.closure_data).call(1, 1.0, "?")
p Box(typeof(sum)).unbox(Box.box(sum)).call(0, 0.0, "")

puts "-- results"

record Five, a : Int64, b : String, c : Int64, d : Float64, e : Int64

def five(n)
  Five.new(n, n.to_s, 3, 4.5, 5)
end

p ->(n : Int64) { five(n) }.call(1_i64), ->(n : Int32) { StaticArray(Int32, 9).new(n + number) }.call(1)
p ->(value : Five, more : Int128?) { {value, more} }.call(five(2_i64), Int128::MAX)

# A proc may be called for no result, whatever its own is.
class Listeners
  getter all = [] of Int32 -> Nil
  property optional : (Int32 -> Nil)?

  def on(&block : Int32 ->)
    @all << block
  end
end

listeners = Listeners.new
small = ->(n : Int32) { print n, " "; n }
listeners.all << small << ->(n : Int32) { print n + number, " "; "text" }
listeners.on { |n| print n * 2, " "; five(n.to_i64) }
listeners.optional = listeners.all.first
listeners.all.each &.call(4)
p listeners.optional.try(&.call(5)), listeners.all[0].pointer == small.pointer
failing = ->(n : Int32) { raise "failed with #{n}" }
([failing, small] of Int32 -> Int32).each { |each| p((each.call(6) rescue "raised")) }

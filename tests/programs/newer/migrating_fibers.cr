# Fibers that hold regions and allocate while they move between threads.

class Cell
  getter value : Int32
  getter rest : Cell?

  def initialize(@value, @rest)
  end
end

def work(seed : Int32, turn : Channel(Nil)) : Int64
  total = 0_i64
  2000.times do |round|
    local = Array.new(300 + round % 50) { |i| i + seed }
    kept = Array(String).new
    list = nil
    20.times do |i|
      list = Cell.new(i, list)
      kept << "x" * (i + round % 40)
      if i % 8 == 0
        turn.send(nil)
        turn.receive
      end
    end
    Keeper.list, Keeper.texts = list, kept
    begin
      raise "stop" if round % 500 == 0
    rescue
      Fiber.yield
    end
    while list
      total += list.value
      list = list.rest
    end
    total += local.sum + kept.sum(&.count('x'))
  end
  total
end

module Keeper
  class_property list : Cell?
  class_property texts : Array(String)?
end

context = Fiber::ExecutionContext::Parallel.new("workers", 4)
turn = Channel(Nil).new(1)
results = Channel(Int64).new
16.times { |seed| context.spawn { results.send(work(seed, turn)) } }
puts Array.new(16) { results.receive }.sum

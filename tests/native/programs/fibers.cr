class Oops < Exception
end

def deep(n)
  raise Oops.new("deep") if n == 0
  deep(n - 1)
ensure
  print n, " "
end

def add(a : Int32, b : Int32)
  a + b
end

channel = Channel(String).new
3.times do |i|
  spawn do
    kept = "fiber #{i}"
    Fiber.yield
    deep(i)
  rescue error : Oops
    GC.collect
    channel.send "#{error.message} in #{kept}"
  end
end
3.times { puts channel.receive }

begin
  add(Int32::MAX, ARGV.size + 1)
rescue error : OverflowError
  puts error.backtrace.first(2).join("\n")
end
deep(1)

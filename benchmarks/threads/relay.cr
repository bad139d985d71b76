# Sends objects round four threads, each of which checks and replaces them.
# Build with -Dpreview_mt. The argument is the number of seconds to run.

class Parcel
  getter serial : Int64
  getter label : String
  getter items : Array(String)

  def initialize(@serial)
    @label = "parcel-#{serial}"
    @items = Array.new(1 + serial % 6) { |index| "#{serial}:#{index}" }
  end

  def intact? : Bool
    label == "parcel-#{serial}" && items.each_with_index.all? { |item, n| item == "#{serial}:#{n}" }
  end
end

WORKERS = 4

def resident_kb : Int32
  File.read("/proc/self/status")[/VmRSS:\s+(\d+)/, 1].to_i
end

seconds = (ARGV[0]? || "60").to_f
inboxes = Array.new(WORKERS) { Channel(Parcel).new(256) }
handled, damaged = Atomic(Int64).new(0), Atomic(Int64).new(0)

WORKERS.times do |worker|
  spawn do
    recent = Deque(Parcel).new
    loop do
      parcel = inboxes[worker].receive
      recent << parcel
      damaged.add(1) unless parcel.intact? && (recent.size < 500 || recent.shift.intact?)
      handled.add(1)
      inboxes[(worker + 1) % WORKERS].send(Parcel.new(parcel.serial + 1))
    end
  end
end

200.times { |n| inboxes[n % WORKERS].send(Parcel.new(1_000_000_000_i64 * n)) }
samples = Array.new(6) do
  sleep seconds / 6
  resident_kb
end
puts "damaged: #{damaged.get}"
STDERR.puts "handled: #{handled.get}, resident KB: #{samples.join(' ')}"

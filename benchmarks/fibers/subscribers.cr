# Keeps many fibers alive at once, like a server's idle subscribers. Each reads a greeting, reports
# that it is ready, and waits on its own channel for a message to answer.

require "json"

# A stack and its guard page are two mappings, and Linux allows a process 65,530 by default: about
# 32,000 fibers. Stacks with no guard merge into one mapping.
module Crystal::System::Fiber
  def self.allocate_stack(stack_size) : Void*
    stack = previous_def
    LibC.mprotect(stack, 4096, LibC::PROT_READ | LibC::PROT_WRITE)
    stack
  end
end

class Subscriber
  getter inbox = Channel(String).new

  def run(greeting, ready, replies)
    fields = JSON.parse(greeting)
    user = fields["user"].as_s
    topics = fields["topics"].as_s.split(',').map(&.upcase).sort!
    ready.send(nil)
    replies.send("#{user} got '#{inbox.receive}' on #{topics.join('+')}")
  end
end

count = (ARGV[0]? || "100000").to_i
ready = Channel(Nil).new
replies = Channel(String).new

subscribers = Array.new(count) do |id|
  subscriber = Subscriber.new
  greeting = {user: "user-#{id}", topics: "news,team-#{id % 97},room-#{id % 13}"}.to_json
  spawn subscriber.run(greeting, ready, replies)
  ready.receive
  subscriber
end

checksum = 0_u32
subscribers.each_with_index do |subscriber, id|
  subscriber.inbox.send("message #{id}")
  replies.receive.each_byte { |byte| checksum = checksum &* 31 &+ byte }
end
puts "subscribers: #{count}, checksum: #{checksum}"

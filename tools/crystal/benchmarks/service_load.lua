-- For wrk: sends in turn the requests in the file that is its argument, each ended by a zero byte.

local requests, last = {}, 0

function init(args)
  for text in assert(io.open(args[1], "rb")):read("*a"):gmatch("([^%z]+)%z") do
    requests[#requests + 1] = text
  end
end

function request()
  last = last % #requests + 1
  return requests[last]
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  io.write(string.format("%d %d %d\n", summary.requests, failed, latency:percentile(99)))
end

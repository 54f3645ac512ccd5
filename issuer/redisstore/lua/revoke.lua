-- Appends ARGV[3] and on to the log, and trims some of its expired head.
local key, now, ttl = KEYS[1], tonumber(ARGV[1]), tonumber(ARGV[2])

for i = 3, #ARGV do
  redis.call('XADD', key, '*', 'e', ARGV[i])
end
outlast(key, ttl)

local first
for _, record in ipairs(redis.call('XRANGE', key, '-', '+', 'COUNT', #ARGV + 8)) do
  first = record[1]
  local entry = record[2][2]
  if string.byte(entry) ~= VERSION or struct.unpack('>i8', entry, 3) > now then
    break
  end
end
redis.call('XTRIM', key, 'MINID', first)
return 1

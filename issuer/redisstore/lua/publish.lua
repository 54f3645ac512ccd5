-- This script appends the entries from ARGV[3] onwards to the journal's stream, which keeps about maxLength of them.
local key = KEYS[1]
local maxLength, ttl = ARGV[1], tonumber(ARGV[2])

for i = 3, #ARGV do
  redis.call('XADD', key, 'MAXLEN', '~', maxLength, '*', 'e', ARGV[i])
end
keepAtLeast(key, ttl)
return 1

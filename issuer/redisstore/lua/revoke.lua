-- This script appends the entries from ARGV[3] onwards to the revocation log, and trims expired ones from its start.
local key = KEYS[1]
local nowSecond, ttl = tonumber(ARGV[1]), tonumber(ARGV[2])

for i = 3, #ARGV do
  redis.call('XADD', key, '*', 'e', ARGV[i])
end
keepAtLeast(key, ttl)

-- Looking at a few more entries than were added bounds the work, yet lets the trimming catch up.
-- An entry of an unknown version is kept.
local ENTRY_UNTIL_AT = 3
local firstKept
for _, item in ipairs(redis.call('XRANGE', key, '-', '+', 'COUNT', #ARGV + 8)) do
  firstKept = item[1]
  local entry = item[2][2]
  if string.byte(entry) ~= VERSION or struct.unpack('>i8', entry, ENTRY_UNTIL_AT) > nowSecond then
    break
  end
end
redis.call('XTRIM', key, 'MINID', firstKept)
return 1

-- Returns the id of the longest-kept grant of each consent, joined. It walks the
-- index backwards, and after the first member of each consent jumps over the rest.
local index, range, now = KEYS[1], ARGV[1], tonumber(ARGV[2])

local ids, from, to = {}, through(range), through(range .. NO_CONSENT)
while true do
  local member = redis.call('ZREVRANGEBYLEX', index, from, to, 'LIMIT', '0', '1')[1]
  if not member then
    return table.concat(ids)
  end
  if struct.unpack('>I4', member, 25) * 1000 > now then
    ids[#ids + 1] = string.sub(member, 29)
  end
  from = '(' .. string.sub(member, 1, 24)
end

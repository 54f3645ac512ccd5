-- Returns whether a sign-in was ended, the declined scopes, and the id
-- of the longest-kept grant of each consent.
local index, signIns, declined = KEYS[1], KEYS[2], KEYS[3]
local range, now, signIn, started = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]

-- Walk the index backwards, and after the first member of each consent jump over the rest.
local ids, from, to = {}, through(range), through(range .. NO_CONSENT)
while true do
  local member = redis.call('ZREVRANGEBYLEX', index, from, to, 'LIMIT', '0', '1')[1]
  if not member then
    break
  end
  if struct.unpack('>I4', member, 25) * 1000 > now then
    ids[#ids + 1] = string.sub(member, 29)
  end
  from = '(' .. string.sub(member, 1, 24)
end
return {signInEnded(signIns, signIn, started) and 1 or 0, table.concat(redis.call('ZRANGE', declined, '0', '-1'), ' '), table.concat(ids)}

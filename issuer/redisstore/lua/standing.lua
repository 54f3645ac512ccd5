-- Returns whether a sign-in was ended, the declined scopes, and the id and record
-- of the longest-kept grant of each consent.
local index, signIns, declined = KEYS[1], KEYS[2], KEYS[3]
local range, now, signIn, started = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]

-- The equal of Store.grantKey.
local BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'
local function digits(n, count, ...) -- puts the last count digits of n before the rest
  if count == 0 then
    return ...
  end
  return digits((n - n % 64) / 64, count - 1, string.byte(BASE64, n % 64 + 1), ...)
end
local function grantKey(id)
  local first, second, last = struct.unpack('>I6I6I4', id)
  return string.sub(index, 1, -#':index' - 1) .. string.char(digits(first, 8, digits(second, 8, digits(last * 16, 6))))
end

-- Walk the index backwards, and after the first member of each consent jump over the rest.
local ids, records, from, to = {}, {}, through(range), through(range .. NO_CONSENT)
while true do
  local member = redis.call('ZREVRANGEBYLEX', index, from, to, 'LIMIT', '0', '1')[1]
  if not member then
    break
  end
  if struct.unpack('>I4', member, 25) * 1000 > now then
    ids[#ids + 1] = string.sub(member, 29)
    -- This key is in our slot but was not declared. Where that is refused, Go fetches it.
    local record = redis.pcall('GET', grantKey(ids[#ids]))
    records[#ids] = type(record) == 'string' and record or ''
  end
  from = '(' .. string.sub(member, 1, 24)
end
return {signInEnded(signIns, signIn, started) and 1 or 0, table.concat(redis.call('ZRANGE', declined, '0', '-1'), ' '), table.concat(ids), records}

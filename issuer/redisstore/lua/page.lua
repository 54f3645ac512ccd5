-- Returns the ids in one page of an index, joined, and the cursor for the next
-- page or ''. user, app (a hash) and cursor may be ''.
local index, user, app, cursor, now, size = KEYS[1], ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])

local hash = app ~= '' and app
local range = user ~= '' and hash and user .. hash or user
local members = redis.call('ZRANGEBYLEX', index, cursor ~= '' and cursor or '[' .. range, through(range), 'LIMIT', '0', size)

local ids = {}
local function take(list)
  for _, member in ipairs(list) do
    if (not hash or string.sub(member, 13, 16) == hash) and struct.unpack('>I4', member, 25) * 1000 > now then
      ids[#ids + 1] = string.sub(member, 29)
    end
  end
end
take(members)

cursor = ''
if #members == size then
  -- A member moves when its grant is spent, though only among those of its user
  -- and app. A page takes all of these, so that none can slip behind the cursor.
  local last = members[size]
  cursor = through(string.sub(last, 1, 16))
  if not hash or string.sub(last, 13, 16) == hash then
    take(redis.call('ZRANGEBYLEX', index, '(' .. last, cursor))
  end
end
return {table.concat(ids), cursor}

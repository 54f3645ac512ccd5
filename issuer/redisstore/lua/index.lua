-- Each bucket has an index of its grants. It is a sorted set whose scores are
-- all 0, so the bytes of its members decide the order:
--
--   bytes  1-12  the user's key
--         13-16  a hash of the app
--         17-24  the consent, which is a hash of app, scope and stamp, or NO_CONSENT
--         25-28  the grant's KeepUntil in seconds, rounded up by indexedUntil
--         29-44  the grant's id
--
-- Go computes the hashes. They only narrow a search, since Go checks each record that the search finds.
local APP_AT, CONSENT_AT, UNTIL_AT, ID_AT, MEMBER_SIZE = 13, 17, 25, 29, 44

-- NO_CONSENT is the consent of a grant that has ended, or whose code has not been exchanged.
local NO_CONSENT = '\0\0\0\0\0\0\0\0'

-- lastWithPrefix returns the inclusive bound of a range that ends with the last member to begin with prefix.
local function lastWithPrefix(prefix)
  return '[' .. prefix .. string.rep('\255', MEMBER_SIZE - #prefix)
end

-- memberExpired reports whether the time in a member has passed.
local function memberExpired(member, now)
  return struct.unpack('>I4', member, UNTIL_AT) * 1000 <= now
end

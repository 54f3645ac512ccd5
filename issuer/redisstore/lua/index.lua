-- A bucket's index is a sorted set ordered by its members alone:
--
--   bytes  1-12  the user's key
--         13-16  a hash of the app
--         17-24  a hash of app, scope and stamp, or NO_CONSENT
--         25-28  KeepUntil in seconds, rounded up by indexedUntil
--         29-44  the grant's id
--
-- Go works out the hashes. They only narrow a search: Go checks each record that it leads to.
local NO_CONSENT = '\0\0\0\0\0\0\0\0' -- a grant that is pending or ended

-- The bound of a range that ends with the last member to begin with prefix.
local function through(prefix)
  return '[' .. prefix .. string.rep('\255', 44 - #prefix)
end

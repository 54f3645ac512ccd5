-- This script records a decision on the consent page that opens no grant.
local declinedKey, index = KEYS[1], KEYS[2]
local declined, approved, ttl = ARGV[1], ARGV[2], ARGV[3]

recordDecision(declinedKey, index, declined, approved, ttl)
return 1

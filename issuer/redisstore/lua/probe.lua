-- Fails whenever a write would. The key never exists, so nothing is stored.
redis.call('SET', KEYS[1], '', 'XX')
return 1

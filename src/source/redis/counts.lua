-- Counts one hit on KEYS[1], in a window of ARGV[1] milliseconds. Gives the count and the time left.
local key, window = KEYS[1], ARGV[1]
local left = redis.call('PTTL', key)
if left >= 0 and left <= tonumber(window) then
  return {redis.call('INCR', key), left}
end
-- Redis does not undo a script that fails halfway, and a count with no expiry would stay for good.
if redis.acl_check_cmd and not redis.acl_check_cmd('PEXPIRE', key, window) then
  return redis.error_reply('NOPERM this user may not run PEXPIRE on ' .. key)
end
local count = redis.call('INCR', key)
redis.call('PEXPIRE', key, window)
return {count, tonumber(window)}

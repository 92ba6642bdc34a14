-- Reads and writes a source's entries. ARGV[1] names the operation.
--
-- All that must not be lost in part is in one hash, since Redis evicts whole keys. The log only
-- spares replicas a snapshot. Each write has a random token besides its revision, because a Redis
-- that restarts from an older state will count the same revisions again.
local hash, log, operation = KEYS[1], KEYS[2], ARGV[1]
local FORMAT, ENTRY, LOG_LENGTH = '1', 'entry:', 1000

local format, epoch, revision, head =
  unpack(redis.call('HMGET', hash, 'format', 'epoch', 'revision', 'head'))
if format and format ~= FORMAT then
  return redis.error_reply('FORMAT it is stored in format ' .. format .. ', and this release reads ' .. FORMAT)
end

local function advance(token, name)
  redis.call('HSET', hash, 'format', FORMAT, 'epoch', epoch or token, 'head', token)
  local id = redis.call('HINCRBY', hash, 'revision', 1) .. '-0'
  local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  if last and last[2][2] ~= head or not name then
    redis.call('DEL', log)
  end
  redis.call('XADD', log, 'MAXLEN', '~', LOG_LENGTH, id, 'token', token, 'name', name or '')
end

-- read REVISION TOKEN: the kind of answer, the position, and pairs of a name and its text or nil.
if operation == 'read' then
  if not format then
    return {'missing', '', '0', '', {}}
  end
  local changes = {}
  if head == ARGV[3] then
    return {'changes', epoch, revision, head, changes}
  end
  local since = redis.call('XRANGE', log, ARGV[2] .. '-0', '+')
  if since[1] and since[1][2][2] == ARGV[3] and since[#since][2][2] == head then
    local seen = {}
    for i = 2, #since do
      local name = since[i][2][4]
      if not seen[name] then
        seen[name] = true
        changes[#changes + 1] = {name, redis.call('HGET', hash, ENTRY .. name)}
      end
    end
    return {'changes', epoch, revision, head, changes}
  end
  local fields = redis.call('HGETALL', hash)
  for i = 1, #fields, 2 do
    if fields[i]:sub(1, #ENTRY) == ENTRY then
      changes[#changes + 1] = {fields[i]:sub(#ENTRY + 1), fields[i + 1]}
    end
  end
  return {'snapshot', epoch, revision, head, changes}
end

-- write TOKEN NAME [TEXT]: 1 if there was such an entry.
if operation == 'write' then
  local field = ENTRY .. ARGV[3]
  local existed = redis.call('HEXISTS', hash, field)
  if ARGV[4] then
    redis.call('HSET', hash, field, ARGV[4])
  elseif redis.call('HDEL', hash, field) == 0 then
    return 0
  end
  advance(ARGV[2], ARGV[3])
  return existed
end

-- restore TOKEN LOST_EPOCH [NAME TEXT]..: 1 if this call was the one to restore that epoch. Only
-- one may, or a replica that had been away would bring back what has been removed since.
if redis.call('HSETNX', hash, 'restored:' .. ARGV[3], 1) == 0 then
  return 0
end
for i = 4, #ARGV, 2 do
  redis.call('HSETNX', hash, ENTRY .. ARGV[i], ARGV[i + 1])
end
advance(ARGV[2])
return 1

-- Reads and writes a source's entries. ARGV[1] names the operation.
--
-- All that must not be lost in part is in one hash, since Redis evicts whole keys. The log only
-- spares replicas a snapshot. Each write has a random token besides its revision, because a Redis
-- that restarts from an older state will count the same revisions again.
local hash, log, operation = KEYS[1], KEYS[2], ARGV[1]
local FORMAT, ENTRY, LOG_LENGTH = '1', 'entry:', 1000

local format, epoch, revision, head, restored =
  unpack(redis.call('HMGET', hash, 'format', 'epoch', 'revision', 'head', 'restored'))
if format and format ~= FORMAT then
  return redis.error_reply('FORMAT it is stored in format ' .. format .. ', and this release reads ' .. FORMAT)
end

-- Redis does not undo a script that fails halfway. So an operation does all its reading and plans
-- its writes, and none of them runs unless the user's ACL allows them all. A full or read-only Redis
-- refuses only a script's first write.
local planned = {}

local function plan(...)
  planned[#planned + 1] = {...}
end

local function commit(answer)
  for _, command in ipairs(planned) do
    if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(command)) then
      return redis.error_reply('NOPERM this user may not run ' .. command[1] .. ' on ' .. command[2])
    end
  end
  for _, command in ipairs(planned) do
    redis.call(unpack(command))
  end
  return answer
end

-- With no name, the change is one that the log cannot tell, so every replica takes a snapshot.
-- A log that does not end at the head starts again, since XADD could refuse the revision as too low.
local function record(new_epoch, new_revision, token, name)
  local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  if not (name and last and last[2][2] == head and last[1] == revision .. '-0') then
    plan('DEL', log)
  end
  new_revision = string.format('%d', new_revision)
  plan('HSET', hash, 'format', FORMAT, 'epoch', new_epoch, 'revision', new_revision, 'head', token)
  plan('XADD', log, 'MAXLEN', '~', LOG_LENGTH, new_revision .. '-0', 'token', token, 'name', name or '')
end

-- write TOKEN NAME [TEXT]: 1 if there was such an entry.
if operation == 'write' then
  local field, now = ENTRY .. ARGV[3], redis.call('TIME')
  local existed = redis.call('HEXISTS', hash, field)
  if ARGV[4] then
    plan('HSET', hash, field, ARGV[4])
  else
    -- Even if there is nothing to remove, so that a server that is not the primary refuses.
    plan('HDEL', hash, field)
  end
  if ARGV[4] or existed == 1 then
    plan('HDEL', hash, 'restored')
    record(epoch or string.format('%d%06d', now[1], now[2]), (revision or 0) + 1, ARGV[2], ARGV[3])
  end
  return commit(existed)
end

-- The other two are given the replica's position, and first ask whether it holds what Redis has
-- lost. The epoch lasts through a restore, so a replica that slept through one has nothing to add.
local own_epoch, own_revision, own_token = ARGV[2], tonumber(ARGV[3]), ARGV[4]
local has_copy = own_epoch ~= ''
local replaces = has_copy
  and (not format or restored and epoch == own_epoch and own_revision > tonumber(revision))
local merges = has_copy and format and tonumber(epoch) > tonumber(own_epoch)

-- restore POSITION TOKEN [NAME TEXT]..: 1 if that was still needed.
if operation == 'restore' then
  if replaces then
    plan('DEL', hash)
    plan('HSET', hash, 'restored', 1)
    record(own_epoch, own_revision, own_token)
  elseif merges then
    plan('HDEL', hash, 'restored')
    record(own_epoch, own_revision + revision, ARGV[5])
  else
    return 0
  end
  for i = 6, #ARGV, 2 do
    plan('HSETNX', hash, ENTRY .. ARGV[i], ARGV[i + 1])
  end
  return commit(1)
end

-- read POSITION [TOKEN]: the kind of answer, Redis's position, pairs of a name and its text or nil,
-- and 1 if the log has the write with that token.
local changes, is_recorded = {}, 0
if replaces or merges or not format then
  return {has_copy and 'lost' or 'empty', '', '0', '', changes, is_recorded}
elseif head == own_token then
  return {'changes', epoch, revision, head, changes, is_recorded}
end
local since = redis.call('XRANGE', log, ARGV[3] .. '-0', '+')
local reaches_head = since[1] and since[#since][2][2] == head
for i = 1, reaches_head and #since or 0 do
  if since[i][2][2] == ARGV[5] then
    is_recorded = 1
  end
end
if reaches_head and since[1][2][2] == own_token then
  local seen = {}
  for i = 2, #since do
    local name = since[i][2][4]
    if not seen[name] then
      seen[name] = true
      changes[#changes + 1] = {name, redis.call('HGET', hash, ENTRY .. name)}
    end
  end
  return {'changes', epoch, revision, head, changes, is_recorded}
end
local fields = redis.call('HGETALL', hash)
for i = 1, #fields, 2 do
  if fields[i]:sub(1, #ENTRY) == ENTRY then
    changes[#changes + 1] = {fields[i]:sub(#ENTRY + 1), fields[i + 1]}
  end
end
return {'snapshot', epoch, revision, head, changes, is_recorded}

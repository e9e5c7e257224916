"""Jobs in Redis: RQ queues of names, and a lease on each running task. All of it can be rebuilt from the file store."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

from redis import Redis
from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

from ogive.core.store.files import is_safe_name
from ogive.core.store.redis_link import RedisLink, redis_key
from ogive.core.store.services import Services

# A tenant's queues, in the order that workers serve them: tasks that were started and handed back, then the others.
Lane = Literal["long", "new"]
LANES: tuple[Lane, ...] = get_args(Lane)

_QUEUE_PREFIX = "ogive-"
# Takes or renews a lease, unless another run holds it. Times are Redis's own, as machines' clocks differ.
_HOLD = """
if (redis.call('hget', KEYS[1], 'run') or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('hset', KEYS[1], 'run', ARGV[1], 'started_at', ARGV[3], 'fraction', ARGV[4], 'message', ARGV[5])
redis.call('pexpire', KEYS[1], ARGV[2])
redis.call('zadd', KEYS[2], redis.call('time')[1] + 1 + ARGV[2] / 1000, KEYS[1])
return 1
"""
_RELEASE = """
if redis.call('hget', KEYS[1], 'run') == ARGV[1] then
    redis.call('del', KEYS[1])
    redis.call('zrem', KEYS[2], KEYS[1])
end
"""


class Lease(NamedTuple):
    """Which run is working on a job, and how far it is."""

    run: str
    started_at: datetime
    fraction: float = 0.0
    message: str = "Starting"


def rq_queue(redis: Redis, tenant: str, lane: Lane) -> Queue:
    return Queue(f"{_QUEUE_PREFIX}{lane}-{tenant}", connection=redis, serializer=JSONSerializer)


def queue_owner(name: str) -> str:
    """The tenant of an RQ queue."""
    _lane, _, tenant = name.removeprefix(_QUEUE_PREFIX).partition("-")
    return tenant


def job_of(task_name: str) -> str:
    """The id of a task's job. A shard's name has its index after a hyphen."""
    return task_name.partition("-")[0]


def queued_tenants(redis: Redis) -> set[str]:
    """The tenants that have ever queued a job in this Redis."""
    names = (queue.name for queue in Queue.all(redis, serializer=JSONSerializer))
    owners = (queue_owner(name) for name in names if name.startswith(_QUEUE_PREFIX))
    return set(filter(is_safe_name, owners))


class JobQueue:
    """One tenant's queues and leases. Every method raises `UnavailableError` if Redis is away."""

    def __init__(self, link: RedisLink, tenant: str) -> None:
        self._link = link
        self._tenant = tenant
        self._running = redis_key("running", tenant)

    def push(self, name: str, lane: Lane = "new", at_front: bool = False) -> None:
        """Queue a task. One that is queued twice runs once."""
        with self._link() as redis:
            queue = rq_queue(redis, self._tenant, lane)
            # Workers take the name alone, and never call a function that Redis names.
            queue.enqueue_call("ogive.job", job_id=name, description=name, timeout=-1, at_front=at_front)

    def remove(self, name: str) -> None:
        with self._link() as redis:
            for lane in LANES:
                rq_queue(redis, self._tenant, lane).remove(name)
            redis.delete(Job.key_for(name))

    def waiting(self) -> list[str]:
        """The names of the queued tasks."""
        with self._link() as redis:
            return [name for lane in LANES for name in rq_queue(redis, self._tenant, lane).get_job_ids()]

    def waiting_count(self) -> int:
        with self._link() as redis:
            return sum(rq_queue(redis, self._tenant, lane).count for lane in LANES)

    def running_count(self) -> int:
        with self._link() as redis:
            now, _microseconds = redis.time()
            redis.zremrangebyscore(self._running, 0, now)
            return redis.zcard(self._running)

    def running_jobs(self) -> set[str]:
        """The ids of the jobs of which some task has a lease."""
        with self._link() as redis:
            now, _microseconds = redis.time()
            keys: Any = redis.zrangebyscore(self._running, now, "+inf")
        return {job_of(key.decode().removeprefix(self._lease_key(""))) for key in keys}

    def hold(self, name: str, lease: Lease, seconds: float) -> bool:
        """Take or renew a lease. False if another run has it."""
        values = (lease.run, round(1000 * seconds), lease.started_at.isoformat(), lease.fraction, lease.message)
        with self._link() as redis:
            return bool(redis.eval(_HOLD, 2, self._lease_key(name), self._running, *values))

    def release(self, name: str, run: str) -> None:
        with self._link() as redis:
            redis.eval(_RELEASE, 2, self._lease_key(name), self._running, run)

    def lease(self, name: str) -> Lease | None:
        with self._link() as redis:
            stored = redis.hmget(self._lease_key(name), Lease._fields)
        fields = [value.decode() for value in stored if isinstance(value, bytes)]
        if len(fields) < len(Lease._fields):
            return None
        run, started_at, fraction, message = fields
        return Lease(run, datetime.fromisoformat(started_at), float(fraction), message)

    def _lease_key(self, name: str) -> str:
        return redis_key("lease", self._tenant, name)


def queue_of(services: Services) -> JobQueue:
    return JobQueue(services.backend.redis, services.tenant)

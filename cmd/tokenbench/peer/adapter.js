// @ts-check
// oidc-provider's storage on Redis, written for speed: each method that the
// benchmark reaches is one command, and the client pipelines concurrent ones.
import { Redis } from 'ioredis';
import { errors } from 'oidc-provider';

/** @typedef {{ grantId?: string, uid?: string, consumed?: number }} Payload */

/** Models that can be spent, and that go when their grant is revoked. */
const SPENDABLE = new Set(['AuthorizationCode', 'RefreshToken']);

const scripts = {
  saveToken: {
    numberOfKeys: 2, // the token, its grant's index
    lua: `redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])
      redis.call('RPUSH', KEYS[2], KEYS[1])
      if redis.call('TTL', KEYS[2]) < tonumber(ARGV[2]) then redis.call('EXPIRE', KEYS[2], ARGV[2]) end`,
  },
  // Only one caller gets 1. A spent token's JSON starts with "consumed".
  consumeToken: {
    numberOfKeys: 1,
    lua: `local json = redis.call('GET', KEYS[1])
      if not json or json:sub(1, 11) == '{"consumed"' then return 0 end
      redis.call('SET', KEYS[1], '{"consumed":' .. ARGV[1] .. ',' .. json:sub(2), 'KEEPTTL')
      return 1`,
  },
  saveSession: {
    numberOfKeys: 2, // the session, its uid
    lua: `redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])
      redis.call('SET', KEYS[2], KEYS[1], 'EX', ARGV[2])`,
  },
  follow: {
    numberOfKeys: 1,
    lua: `local key = redis.call('GET', KEYS[1])
      return key and redis.call('GET', key)`,
  },
};

/**
 * @param {string | null} json
 * @returns {Payload | undefined}
 */
const parse = (json) => (json ? JSON.parse(json) : undefined);

/**
 * Connects, and returns the adapter class.
 * @param {string} url
 */
export async function redisAdapter(url) {
  /** @type {Redis & Record<keyof scripts, (...args: (string | number)[]) => Promise<any>>} */
  const redis = /** @type {any} */ (new Redis(url, { enableAutoPipelining: true, scripts }));
  await redis.ping();

  return class {
    /** @param {string} model */
    constructor(model) {
      this.model = model;
    }

    /**
     * @param {string} id
     * @param {Payload} payload
     * @param {number} seconds
     */
    async upsert(id, payload, seconds) {
      const key = `${this.model}:${id}`;
      const json = JSON.stringify(payload);
      if (SPENDABLE.has(this.model)) {
        await redis.saveToken(key, `tokens:${payload.grantId}`, json, seconds);
      } else if (this.model === 'Session') {
        await redis.saveSession(key, `uid:${payload.uid}`, json, seconds);
      } else {
        await redis.set(key, json, 'EX', seconds);
      }
    }

    /** @param {string} id */
    async find(id) {
      return parse(await redis.get(`${this.model}:${id}`));
    }

    /** @param {string} uid */
    async findByUid(uid) {
      return parse(await redis.follow(`uid:${uid}`));
    }

    /**
     * The provider checks `consumed` on a copy that it read earlier, so of two
     * racing requests the loser has to be refused here.
     * @param {string} id
     */
    async consume(id) {
      if (!(await redis.consumeToken(`${this.model}:${id}`, Math.floor(Date.now() / 1000)))) {
        throw new errors.InvalidGrant('already used');
      }
    }

    /** @param {string} id */
    async destroy(id) {
      await redis.del(`${this.model}:${id}`);
    }

    /** @param {string} grantId */
    async revokeByGrantId(grantId) {
      const index = `tokens:${grantId}`;
      await redis.del([index, ...(await redis.lrange(index, 0, -1))]);
    }
  };
}

import type { Lake, ObjectStore } from './object-store.js'
import type { Requests } from './run-record.js'

/** S3 lists this many objects a request. */
const PAGE = 1000

function counting(store: ObjectStore, requests: Requests): ObjectStore {
  const counted =
    <Args extends unknown[], Result>(kind: keyof Requests, call: (...args: Args) => Result) =>
    (...args: Args): Result => {
      requests[kind]++
      return call(...args)
    }
  return {
    ...store,
    get: counted('reads', store.get),
    stream: counted('reads', store.stream),
    head: counted('reads', store.head),
    put: counted('writes', store.put),
    putFile: counted('writes', store.putFile),
    copy: counted('writes', store.copy),
    folders: counted('writes', store.folders),
    async list(...args) {
      const objects = await store.list(...args)
      requests.writes += Math.max(1, Math.ceil(objects.length / PAGE))
      return objects
    },
  }
}

const originals = new WeakMap<Lake, Lake>()

/** The same lake, with each call added to `requests`. Retries and the parts of a large upload are not. */
export function countRequests(lake: Lake, requests: Requests): Lake {
  const counted = {
    bronze: counting(lake.bronze, requests),
    silver: counting(lake.silver, requests),
    gold: counting(lake.gold, requests),
    work: counting(lake.work, requests),
  }
  originals.set(counted, uncounted(lake))
  return counted
}

/** The lake that `countRequests` was given, under which its caches are kept. */
export const uncounted = (lake: Lake): Lake => originals.get(lake) ?? lake

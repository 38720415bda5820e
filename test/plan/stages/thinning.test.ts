import { expect, test } from 'vitest'
import { integer, pipeline } from '../../../index.js'
import { testLake } from '../../support/test-lake.js'

const CLAIMS = 1_200_000
const PRICES = 600_000
const DRUGS = 1000

test('a table is thinned by a filter two joins away, where the table between has too many keys', async () => {
  const lake = await testLake()
  await lake.put('p', 'seed.csv', 'one\n1\n')
  const declared = pipeline('p', {}, (lake) => {
    const seed = lake.source('seed', { columns: { one: integer() } })
    const table = (name: string, rows: number, columns: Record<string, string>) =>
      seed.explode({ range: rows, as: 'n' }).select(columns).silver(name)
    const tables = {
      drugs: table('drugs', DRUGS, { drug: 'n', is_generic: 'n % 2 = 0' }),
      prices: table('prices', PRICES, { drug: `n % ${DRUGS}`, site: `n // ${DRUGS}`, price: 'n % 7' }),
      claims: table('claims', CLAIMS, { drug: `n % ${DRUGS}`, site: `n // ${DRUGS} % 600`, visit: 'n' }),
      visits: table('visits', CLAIMS, { visit: 'n', nights: 'n % 3' }),
    }
    const query = `select count(*) as claims, sum(price * nights) as cost
      from claims, drugs, prices, visits
      where drugs.drug = claims.drug and prices.drug = claims.drug and prices.site = claims.site
        and visits.visit = claims.visit and is_generic`
    lake.sql(query, tables).report('r')
  })
  const record = await lake.run(declared, { settings: { taskMemoryBytes: 100 * 2 ** 20, splitBytes: 2 ** 22 } })
  expect(record.error).toBeUndefined()

  let cost = 0
  for (let claim = 0; claim < CLAIMS; claim += 2) cost += ((claim % PRICES) % 7) * (claim % 3)
  expect(await lake.report('p', 'r')).toEqual([{ claims: String(CLAIMS / 2), cost: String(cost) }])
  const thinned = record.stages.find(({ label }) => label === 'prices → filter')
  expect(thinned?.tasks.reduce((rows, { rowsWritten }) => rows + rowsWritten, 0)).toBe(PRICES / 2)
})

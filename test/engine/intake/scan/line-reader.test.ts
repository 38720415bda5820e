import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { LineReader } from '../../../../engine/intake/scan/line-reader.js'
import { boolean, date, decimal, integer, number, text } from '../../../../plan/language/column-types.js'
import { seeded } from '../../../support/seeded.js'
import { readFile } from '../harness.js'

const columns = {
  a: integer(),
  b: text().nulls('None'),
  c: decimal(),
  e: number().optional(),
  f: date().optional(),
  g: boolean().optional(),
  // These share their fields with the columns above.
  h: text().alias('c'),
  i: number().optional().alias('a'),
}
/** The columns d, p, q, y and z are not declared, and so are passed over. */
const header = [...'abcdpqefgyz']
const usual = ['7', 'x', '1.5', 'skipped', '', '台北', '-2.25', '2024-01-31', 'Y', '0', 'last']
const odd = [
  '',
  ' ',
  '1',
  '-',
  '2.0',
  '2,5',
  '1.',
  'NA',
  'None',
  'é',
  '"',
  '""',
  '"1"',
  '"a""b"',
  '"a,b"',
  '5"',
  ' "1"',
  "'",
  "' '",
  'a',
  'Total',
  'no',
]

/** A record that is usual but for a few fields, and may be too short or too long. */
const record = fc
  .tuple(
    fc.array(fc.tuple(fc.nat(12), fc.constantFrom(...odd)), { maxLength: 2 }),
    fc.constantFrom(2, 3, 5, 7, 10, 11, 11, 11, 12, 13),
  )
  .map(([changes, length]) => Array.from({ length }, (_, at) => new Map(changes).get(at) ?? usual[at] ?? ''))

it.each([
  ['commas', (fields) => fields.join(',')],
  ['tabs', (fields) => fields.join('\t')],
  ['some quotes', (fields) => fields.map((field, at) => (at % 5 === 1 ? `"${field}"` : field)).join(',')],
  ['quotes', (fields) => `"${fields.join('";"')}"`],
  ['a dump', (fields) => `'${fields.join("' '")}'`],
])('reads any records with %s as the general rules alone do', async (_, write) => {
  const records = fc.sample(record, seeded(3000))
  const body = [header, ...records].map(write).join('\n')
  const quick = await readFile(body, columns, { read: { decimal: '.' } })
  const suits = vi.spyOn(LineReader, 'suits').mockReturnValue(false)
  const general = await readFile(body, columns, { read: { decimal: '.' } }).finally(() => suits.mockRestore())
  expect(quick.totals.kept).toBeGreaterThan(records.length / 3)
  expect(quick.totals.quarantined).toBeGreaterThan(records.length / 10)
  expect(quick.rows).toEqual(general.rows)
  expect(quick.quarantine).toEqual(general.quarantine)
  expect(quick.warnings.toSorted()).toEqual(general.warnings.toSorted())
})

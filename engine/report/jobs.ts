import type { RunRecord } from '../../lake/run-record.js'
import { HIDDEN, suppressOptions } from '../../plan/report.js'
import { together } from '../../plan/together.js'
import type { Operator, Run } from '../task/run.js'
import { lazyJobs } from '../task/task.js'
import type { Presentation } from './presentation.js'

export const pageJobs = lazyJobs({
  page: async () => (await import('./page-job.js')).writePages,
  workbook: async () => (await import('./workbook.js')).writeWorkbook,
  suppress: async () => (await import('./suppress/job.js')).markHidden,
})

/** Writes a run's two pages, and its workbook if that was asked for. */
export async function present(run: Run, presentation: Presentation): Promise<RunRecord['outputs']> {
  const stages = [
    { label: 'index.html', job: pageJobs.page, brief: true },
    ...(run.settings.xlsx ? [{ label: 'reports.xlsx', job: pageJobs.workbook }] : []),
  ]
  const written = await together(stages.map((stage) => run.stage({ kind: 'Report', ...stage, tasks: [presentation] })))
  return written.flat(2).map((file) => ({ name: file.kind, ...file, reused: false }))
}

/** Chooses the rows that a report's `minCell` hides, given the totals that are known. One task sees them all. */
export const suppress: Operator = async (given, input, run) => {
  const options = suppressOptions.parse(given)
  const label = `${options.report}: hide small cells`
  const results = await run.stage({ kind: 'Report', label, job: pageJobs.suppress, tasks: [{ input, options }] })
  if (options.declared && results.some(({ exposed }) => exposed)) {
    run.warn(
      `The report ${options.report} has a small count that its totals give away whatever is hidden, as when it is alone in its group. Merge that group with another, or do not publish those totals.`,
    )
  }
  return { results: { rows: { columns: [...input.columns, HIDDEN], files: results.map(({ file }) => file) } } }
}

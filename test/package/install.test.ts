// Installs Assay outside the checkout, as its users do, and follows what `assay init` tells them.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { appendFile, cp, mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, expect, test } from 'vitest'

const checkout = fileURLToPath(new URL('../..', import.meta.url))
const outside = await mkdtemp(join(tmpdir(), 'assay-package-'))
const fetchedList = join(outside, 'fetched.txt')

// The CDK command asks AWS whose credentials it has, and does without an answer. It is this server that refuses one.
const aws = createServer((_, response) => response.writeHead(403).end()).listen(0, '127.0.0.1')
await once(aws, 'listening')

afterAll(async () => {
  aws.close()
  await rm(outside, { recursive: true, force: true })
})

// Nothing that `npm run` set for the checkout, its tools on the PATH least of all, may help the project along.
const inherited = Object.entries(process.env).filter(
  ([name]) =>
    !/^(NODE_OPTIONS|NODE_PATH|npm_(package|lifecycle)_.*|npm_config_(local_prefix|node_options))$/.test(name),
)
const env = {
  ...Object.fromEntries(inherited),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  NO_COLOR: '1',
  ONNXRUNTIME_NODE_INSTALL: 'skip',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: `http://127.0.0.1:${aws.address().port}`,
  // Under Node 20 the CDK command's own copy of the SDK advises a newer Node, whatever the project.
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
  CDK_DISABLE_VERSION_CHECK: '1',
}

const inFolder =
  (cwd, stream = 'stdout') =>
  async (command, ...args) => {
    try {
      return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 1 << 26 }))[stream]
    } catch (error) {
      throw new Error(`${error.message}\n${error.stdout}`)
    }
  }

/** A copy of the working tree, with the changes not yet committed and without what was built in it. */
async function copyOfCheckout(name) {
  const folder = join(outside, name)
  const listed = await inFolder(checkout)('git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  const files = listed.split('\0').filter((file) => file && existsSync(join(checkout, file)))
  await Promise.all(files.map((file) => cp(join(checkout, file), join(folder, file))))
  return folder
}

async function repository() {
  const folder = await copyOfCheckout('repository')
  // Notes what npm has fetched into its temporary clone by the time it builds there.
  await appendFile(
    join(folder, 'scripts', 'prepare.mjs'),
    `writeFileSync(${JSON.stringify(fetchedList)}, (await import('node:fs')).readdirSync('node_modules').join('\\n'))`,
  )
  const git = (...args) => inFolder(folder)('git', '-c', 'user.name=Test', '-c', 'user.email=test@example.org', ...args)
  await git('init', '--quiet')
  await git('add', '--all')
  await git('commit', '--quiet', '--no-gpg-sign', '--message', 'The working tree')
  return `git+${pathToFileURL(folder)}`
}

async function tarball() {
  const folder = await copyOfCheckout('packed')
  await symlink(join(checkout, 'node_modules'), join(folder, 'node_modules'), 'junction')
  const output = await inFolder(folder)('npm', 'pack', '--silent', '--pack-destination', outside)
  return join(outside, output.trim().split('\n').at(-1))
}

test.concurrent.each([
  ['npm pack', tarball],
  ['a git URL', repository],
])('installed from %s, the project that init writes runs, tests, type-checks and synthesizes', async (name, origin) => {
  const folder = join(outside, `project from ${name}`)
  const run = inFolder(folder)
  await mkdir(folder)
  await writeFile(
    join(folder, 'Ward stays 2024.csv'),
    'Patient ID;Ward;Nights;Weight (kg)\n007;A;2;70,5\n008;B;5;80,5\n',
  )
  await writeFile(join(folder, 'package.json'), JSON.stringify({ name: 'project', type: 'commonjs' }))
  await run('npm', 'install', await origin())
  if (origin === repository) {
    const fetched = (await readFile(fetchedList, 'utf8')).split('\n')
    expect(fetched).toContain('typescript')
    expect(fetched.filter((name) => /^(onnxruntime-node|@biomejs|knip|playwright-core)$/.test(name))).toEqual([])
  }
  const advice = await run('npx', '--no', 'assay', 'init', 'Ward stays 2024.csv')
  expect(advice).toContain("npm start -- 'Ward stays 2024.csv'")

  await run('npm', 'install')
  await run('npm', 'start', '--', 'Ward stays 2024.csv')
  const gold = join(folder, 'lake', 'gold', 'ward_stays')
  expect((await readFile(join(gold, 'summary.csv'), 'utf8')).trim().split(/\r?\n/)).toEqual([
    'record_count,mean_Nights,mean_Weight_kg',
    '2,3.5,75.5',
  ])
  expect(await readdir(gold)).toContain('index.html')

  expect(await run('npm', 'test')).toMatch(/Tests +1 passed/)
  await run('npm', 'run', 'typecheck')
  const said = await inFolder(folder, 'stderr')('npm', 'run', 'synth', '--', '--quiet', '--no-notices', '--strict')
  expect(said).toContain('Bundling')
  expect(said).not.toMatch(/warning|feature flags|deprecated/i)
  const template = JSON.parse(await readFile(join(folder, 'cdk.out', 'WardStaysLake.template.json'), 'utf8'))
  const types = Object.values(template.Resources).map(({ Type }) => Type)
  expect(types.filter((type) => type === 'AWS::S3::Bucket')).toHaveLength(4)
  expect(JSON.stringify(template.Outputs.Deployment)).toContain('ward_stays')
})

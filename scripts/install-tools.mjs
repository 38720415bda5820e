// Installs the linters, test libraries and onnxruntime-node of the tools/ workspace, at their locked versions.
// They are not the package's own devDependencies because npm fetches all of those for an install from a git URL,
// into a temporary clone that only has to be built. npm sets this variable there.
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'

if (!process.env._PACOTE_NO_PREPARE_ && !existsSync('node_modules/assay-lake-tools')) {
  execSync('npm install --workspaces --include-workspace-root --include=dev --no-save --no-global --ignore-scripts', {
    stdio: 'inherit',
  })
}

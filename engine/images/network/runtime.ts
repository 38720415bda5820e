import { createRequire } from 'node:module'
import type * as Ort from 'onnxruntime-common'
import { Fault } from '../../../lake/fault.js'

type Feeds = Record<string, { data: Float32Array; shape: number[] }>

/** A loaded model whose inputs and outputs are floats. */
export interface Session {
  /** Gives a function from an output's name to its values. */
  run(feeds: Feeds): Promise<(output: string) => Float32Array>
  close(): Promise<void>
}

/** ONNX Runtime reports its use to Microsoft unless this comes first. It has effect only on the main thread. */
export function disableTelemetry(): void {
  process.env.ORT_DISABLE_TELEMETRY ??= '1'
}

function loadRuntime(): typeof Ort {
  disableTelemetry()
  try {
    return createRequire(import.meta.url)('onnxruntime-node')
  } catch (error) {
    throw new Fault(
      'usage',
      'Training and classifying images need the package onnxruntime-node, which is not installed or does not load ' +
        'here. Add it beside Assay with `ONNXRUNTIME_NODE_INSTALL=skip npm install onnxruntime-node`, and deploy ' +
        'again if this is a stack.',
      String(error).split('\n')[0],
    )
  }
}

export async function openSession(model: Uint8Array, threads: number): Promise<Session> {
  const { InferenceSession, Tensor } = loadRuntime()
  const session = await InferenceSession.create(model, {
    intraOpNumThreads: threads,
    // With a memory pattern, ONNX Runtime allocates a second block after the first run, which doubles the peak.
    enableMemPattern: false,
    // Spinning threads waste a shared core, and Lambda's cores are shared.
    extra: { session: { intra_op: { allow_spinning: '0' } } },
  })
  return {
    async run(feeds) {
      const tensors = Object.entries(feeds).map(([name, { data, shape }]) => [name, new Tensor(data, shape)])
      const outputs = await session.run(Object.fromEntries(tensors))
      return (name) => {
        const data = outputs[name]?.data
        if (data instanceof Float32Array) return data
        throw new Error(`The model has no output "${name}" of floats.`)
      }
    },
    close: () => session.release(),
  }
}

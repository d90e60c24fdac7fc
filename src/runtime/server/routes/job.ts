import { getRouterParam } from 'h3'
import { JitError, quote } from '../../utils/errors'
import { defineApiRoute } from '../api'
import { state } from '../state'
import { toJobInfo } from '../views'

export default defineApiRoute(
  'GET',
  async (event) => {
    const id = getRouterParam(event, 'id') ?? ''
    const job = await (await state.opening)?.registry.job(id)
    if (!job) {
      throw new JitError(
        `There is no job ${quote(id)}.`,
        'Give the "job" of an answer to "wait": false. A finished job is kept for a day.',
        404,
      )
    }
    return toJobInfo(job)
  },
  { isRoutine: true },
)

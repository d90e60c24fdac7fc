import type { Listed, Standing } from './driver'

export interface Line extends Listed {
  standing: Standing
  expiresAt: number
}

/** The lists of anonymous records in this process's memory, for a store that cannot keep them in order. */
export class AnonymousLists {
  readonly bytes: Record<Standing, number> = { new: 0, returned: 0 }
  private readonly lists = { new: new Map<string, Line>(), returned: new Map<string, Line>() }

  private find(key: string): Line | undefined {
    return this.lists.new.get(key) ?? this.lists.returned.get(key)
  }

  private all(): Line[] {
    return [...this.lists.new.values(), ...this.lists.returned.values()]
  }

  has(key: string): boolean {
    return !!this.find(key)
  }

  remove(key: string): void {
    const line = this.find(key)
    if (!line) return
    this.lists[line.standing].delete(key)
    this.bytes[line.standing] -= line.bytes
  }

  append(line: Line): void {
    this.remove(line.key)
    this.lists[line.standing].set(line.key, line)
    this.bytes[line.standing] += line.bytes
  }

  /** A key that is listed already keeps its line and its place. */
  prepend(earlier: Line[]): void {
    for (const line of [...earlier, ...this.all()]) this.append(line)
  }

  oldest(standing: Standing, limit: number): Listed[] {
    const lines: Listed[] = []
    for (const line of this.lists[standing].values()) {
      if (lines.push(line) >= limit) break
    }
    return lines
  }

  dropExpired(): void {
    const now = Date.now()
    for (const { key, expiresAt } of this.all()) {
      if (expiresAt <= now) this.remove(key)
    }
  }
}

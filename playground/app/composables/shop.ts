export const ROOMS: Record<string, string> = { living: 'Living room', kitchen: 'Kitchen', study: 'Study' }

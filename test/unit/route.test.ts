import fc from 'fast-check'
import { expect, it } from 'vitest'
import { identifyRequest, parseRoute, payloadOf, toUrl, tryParseRoute } from '../../src/runtime/model/route'
import { allFiles, hashedFile, naturalFile } from '../../src/runtime/store/file-names'

const site = { origin: 'https://shop.example', base: '', origins: [], buildId: 'build', isBuilt: () => false, isIgnoredParameter: name => name === 'gclid' }
const settings = { seed: 1, numRuns: 2000 }

const piece = fc.oneof(fc.constantFrom('a', 'b', '.', '/', '%', '%2F', '?', '#', ' ', '+', '\\', '日', 'index.html', '.br'), fc.string({ unit: 'grapheme', minLength: 1, maxLength: 2 }))
const segment = fc.array(piece, { minLength: 1, maxLength: 3 }).map(pieces => pieces.join('')).filter(text => text !== '.')
const encode = segments => `/${segments.map(encodeURIComponent).join('/')}`
const segments = fc.array(segment, { minLength: 1, maxLength: 3 }).filter(list => tryParseRoute(encode(list), site))
const route = segments.map(list => parseRoute(encode(list), site))

it('gives every spelling of a path one route', () => {
  fc.assert(fc.property(segments, (list) => {
    const escaped = `/${list.map(text => Buffer.from(text).toString('hex').replace(/../g, '%$&')).join('/')}`
    const expected = parseRoute(encode(list), site)
    for (const spelling of [escaped, `${escaped}/`, site.origin + escaped, `${escaped}?gclid=1#top`, expected]) expect(parseRoute(spelling, site)).toBe(expected)
  }), settings)
})

it('loses nothing of a path, so that two paths never share a route', () => {
  fc.assert(fc.property(segments, (list) => {
    expect(parseRoute(encode(list), site).slice(1).split('/').map(decodeURIComponent)).toEqual(list)
  }), settings)
})

it('finds a route and its payload again from the URLs that a browser sends', () => {
  fc.assert(fc.property(route, (route) => {
    const sent = path => new URL(site.origin + toUrl(path, site)).pathname
    expect(identifyRequest(sent(route), site)).toMatchObject({ route, part: 'body' })
    for (const query of ['', '?_b=1', '?build']) expect(identifyRequest(sent(payloadOf(route)) + query, site)).toMatchObject({ route, part: 'payload' })
  }), settings)
})

it('gives a copy to no other spelling than the one that it is rendered with', () => {
  const respell = fc.constantFrom(
    path => `/.${path}`, path => `/%2e${path}`, path => `${path}/.`, path => `${path}//`, path => `${path}#a`,
    path => path.replace(/%[\dA-F]{2}/g, escape => escape.toLowerCase()), path => path.replace('a', '%61'), path => decodeURI(path),
  )
  fc.assert(fc.property(route, respell, (route, respell) => {
    const [own, other] = [toUrl(route, site), respell(toUrl(route, site))]
    fc.pre(other !== own)
    expect(identifyRequest(other, site)?.route).not.toBe(route)
  }), settings)
})

it('keeps files inside the folder, and those of two pages apart', () => {
  const filesOf = route => allFiles(naturalFile(route, true) ?? hashedFile(route))
  fc.assert(fc.property(route, segment, (parent, name) => {
    const child = tryParseRoute(`${parent}/${encodeURIComponent(name)}`, site)
    fc.pre(!!child && child !== parent)
    for (const file of filesOf(child)) {
      expect(file.split('/').filter(part => ['', '.', '..'].includes(part))).toEqual([])
      expect(filesOf(parent).filter(other => `${file}/`.startsWith(`${other}/`))).toEqual([])
    }
  }), settings)
})

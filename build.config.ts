import { defineBuildConfig } from 'unbuild'

// module-builder ships only `src/runtime` file by file, and Nitro needs the preset that way too.
export default defineBuildConfig({
  entries: [{ builder: 'mkdist', input: 'src/nitro-preset/', outDir: 'dist/nitro-preset', ext: 'js', declaration: false, addRelativeDeclarationExtensions: true }],
})

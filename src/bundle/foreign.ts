// Drivers from outside, for a single file. Their code keeps its property names, and goes through none of the savings
// that rest on this package's own habits.
import type * as Esbuild from 'esbuild';

export interface Foreign {
  /** Runs after the package's code, takes its imports from `module.exports`, and adds its exports there. */
  readonly code: string;
  readonly imported: string[];
  /** Any of them may be the name of a property that both sides use. */
  readonly words: string[];
}

const wordsOf = (code: string): string[] => [...new Set(code.match(/[A-Za-z_$][\w$]*/g))];

function describeFailure({ errors, message }: Esbuild.BuildFailure): string {
  if (!errors?.length) return message;
  const { text, location } = errors[0];
  const cause = text.replace(/^Transforming (.*) to the configured target.*/, 'Espruino lacks $1');
  return (location ? `${location.file}:${location.line}: ` : '') + cause.replace(/the configured target.*/, 'Espruino');
}

/** `offered` has the names that each entry point can give. Throws an `Error` with the file and the line. */
export async function buildForeign(
  esbuild: typeof Esbuild,
  paths: readonly string[],
  offered: Record<string, string[]>,
  supported: Record<string, boolean>,
): Promise<Foreign> {
  const build = (options: Esbuild.BuildOptions): Promise<Esbuild.BuildResult> =>
    esbuild
      .build({ bundle: true, write: false, logLevel: 'silent', legalComments: 'none', ...options })
      .catch((failure: Esbuild.BuildFailure) => Promise.reject(new Error(describeFailure(failure))));
  const lines: string[] = [];
  const mentioned = new Set<string>();
  for (const [index, path] of paths.entries()) {
    const { metafile, outputFiles = [] } = await build({
      entryPoints: [path],
      format: 'esm',
      metafile: true,
      external: ['plcloop', 'net'],
    });
    for (const word of wordsOf(outputFiles[0].text)) mentioned.add(word);
    const [{ exports, entryPoint = '' }] = Object.values(metafile?.outputs ?? {});
    const from = JSON.stringify(path);
    if (metafile?.inputs[entryPoint].format === 'cjs') lines.push(`Object.assign(FILE_, require(${from}));`);
    else if (!exports.length) throw new Error(`${path} exports nothing`);
    else
      lines.push(`import * as m${index} from ${from};`, ...exports.map((name) => `FILE_.${name} = m${index}.${name};`));
  }
  const standIn: Esbuild.Plugin = {
    name: 'stand-in',
    setup(builder) {
      builder.onResolve({ filter: /^plcloop($|\/)/ }, ({ path }) =>
        offered[path]
          ? { path, namespace: 'file-exports' }
          : { errors: [{ text: `a driver for Espruino cannot import ${path}` }] },
      );
      builder.onLoad({ filter: /./, namespace: 'file-exports' }, ({ path }) => ({
        contents: offered[path]
          .filter((name) => mentioned.has(name))
          .map((name) => `export var ${name} = /* @__PURE__ */ TAKE_("${name}");`)
          .join('\n'),
      }));
    },
  };
  const { outputFiles = [] } = await build({
    stdin: { contents: lines.join('\n'), resolveDir: '.' },
    format: 'iife',
    minify: true,
    supported,
    external: ['net'],
    plugins: [standIn],
  });
  const text = outputFiles[0].text.trim();
  const imported = [...text.matchAll(/TAKE_\("(\w+)"\)/g)].map(([, name]) => name);
  const code = `(FILE_=>{${text.replace(/TAKE_\("(\w+)"\)/g, 'FILE_.$1')}})(module.exports);`;
  return { code, imported: [...new Set(imported)], words: wordsOf(code) };
}

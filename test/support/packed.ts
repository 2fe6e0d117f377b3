// The built package, packed and installed outside the checkout.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { output } from './peers.js';
import { ROOT, scratchFolder } from './processes.js';

/** Gives the folder of a project that has it. A copy without scripts is packed, so that dist/ is not built anew. */
export async function installPacked(context) {
  const [copy, project] = [scratchFolder(context), scratchFolder(context)];
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const path of manifest.files.filter((entry) => !entry.startsWith('!')))
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  const archive = (await output('npm', ['pack', '--silent'], { cwd: copy })).trim();
  writeFileSync(join(project, 'package.json'), '{ "name": "user", "private": true }');
  await output('npm', ['install', '--offline', '--no-audit', join(copy, archive)], { cwd: project });
  return project;
}

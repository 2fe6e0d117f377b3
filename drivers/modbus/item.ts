// A tag's item. All that tags have in common when they differ only in their start stands once, in their form.
import { FAST_PATHS, type Layout, type Limits, type Outcome, type Range, type Span } from '../../spi/index.js';
import type { Area, Form, Item } from './address.js';

/** For a compiling engine, which is quickest when all items have one prototype. */
class CompiledItem implements Item {
  next: Range | undefined = undefined;
  span: Span | undefined = undefined;

  constructor(
    readonly form: Form,
    readonly tag: Outcome,
    public start: number,
  ) {}

  get unit(): number {
    return this.form.unit;
  }

  get area(): Area {
    return this.form.area;
  }

  get space(): number {
    return this.form.space;
  }

  get units(): number {
    return this.form.units;
  }

  get limits(): Limits {
    return this.form.limits;
  }

  get layout(): Layout {
    return this.form.layout;
  }

  get bit(): number {
    return this.form.bit;
  }

  get byteOffset(): number {
    return this.form.byteOffset;
  }

  get grain(): number {
    return this.form.grain;
  }

  get isAlwaysValid(): boolean | undefined {
    return this.form.isAlwaysValid;
  }
}

/** On an interpreter a getter is a call, so there the form is the prototype. */
export function createItem(form: Form, tag: Outcome, start: number): Item {
  return FAST_PATHS ? new CompiledItem(form, tag, start) : Object.assign(Object.create(form) as Item, { tag, start });
}

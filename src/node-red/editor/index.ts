// Runs in Node-RED's editor, in front of nodes.html.

interface Row {
  name?: string;
  address?: string;
}

interface Edited {
  name?: string;
  url?: string;
  tags?: Row[];
}

/** The part of jQuery, with Node-RED's list widget, that is used here. */
interface Query {
  appendTo(parent: Query): Query;
  css(styles: Record<string, string>): Query;
  find(selector: string): Query;
  val(): string;
  val(text: string): Query;
  toArray(): object[];
  editableList(optionsOrMethod: object | string, data?: unknown): Query;
}

declare const $: (selector: string | object, attributes?: Record<string, string>) => Query;
declare const RED: { nodes: { registerType(type: string, definition: object): void } };

const LIST = '#node-input-tag-list';
const isOptionalNumber = (text: unknown): boolean => Number(text ?? 0) >= 0;

function addRow(container: Query, _index: number, { name = '', address = '' }: Row): void {
  container.css({ display: 'flex', gap: '6px' });
  const field = (kind: string, placeholder: string, flex: string): Query =>
    $('<input/>', { type: 'text', class: 'plcloop-' + kind, placeholder })
      .css({ flex, width: '0' })
      .appendTo(container);
  field('name', 'Name (optional)', '1').val(name);
  field('address', 'Address, such as 40001:INT', '2').val(address);
}

function readRows(): Row[] {
  const rows = $(LIST).editableList('items').toArray();
  const textOf = (row: object, kind: string): string =>
    $(row)
      .find('.plcloop-' + kind)
      .val()
      .trim();
  return rows
    .map((row) => ({ name: textOf(row, 'name'), address: textOf(row, 'address') }))
    .filter((row) => row.address);
}

function register(verb: string, icon: string, inputs: number, defaults: object): void {
  RED.nodes.registerType('plcloop-' + verb, {
    category: 'plcloop',
    color: '#9fc9d9',
    icon: 'font-awesome/' + icon,
    paletteLabel: 'PLC ' + verb,
    inputs,
    outputs: 1,
    defaults: {
      name: { value: '' },
      connection: { value: '', type: 'plcloop-connection', required: true },
      tags: { value: [] },
      ...defaults,
    },
    label(this: Edited): string {
      const only = this.tags?.length === 1 ? this.tags[0] : undefined;
      return this.name || (only ? `${verb} ${only.name || only.address}` : 'PLC ' + verb);
    },
    oneditprepare(this: Edited): void {
      $(LIST).editableList({ addItem: addRow, removable: true, sortable: true, height: 260 });
      $(LIST).editableList('addItems', this.tags?.length ? this.tags.map((row) => ({ ...row })) : [{}]);
    },
    oneditsave(this: Edited): void {
      this.tags = readRows();
    },
  });
}

/** Moves a password that was typed or pasted into the URL to its own field, before Node-RED saves the URL. */
function movePasswords(): void {
  const field = $('#node-config-input-url');
  const [place, query] = field.val().split(/\?(.*)/s);
  const kept = (query ?? '').split('&').filter((pair) => {
    const [, key, value] = /^(?:\w+\.)?(key-)?password=(.*)$/is.exec(pair) ?? [];
    if (value === undefined) return pair !== '';
    const plain = new URLSearchParams('value=' + value.replace(/\+/g, '%2B')).get('value') ?? '';
    $('#node-config-input-' + (key ? 'keyPassword' : 'password')).val(plain);
    return false;
  });
  field.val(kept.length ? `${place}?${kept.join('&')}` : place);
}

RED.nodes.registerType('plcloop-connection', {
  category: 'config',
  defaults: {
    name: { value: '' },
    url: { value: '', required: true, validate: (url: string): boolean => /^\s*[\w.+:-]+:\/\//.test(url) },
    driver: { value: '' },
  },
  credentials: { username: { type: 'text' }, password: { type: 'password' }, keyPassword: { type: 'password' } },
  label(this: Edited): string {
    return this.name || this.url?.split('?')[0] || 'PLC';
  },
  oneditsave: movePasswords,
});
register('read', 'fa-sign-out', 1, {});
register('write', 'fa-sign-in', 1, {});
register('subscribe', 'fa-rss', 0, {
  tags: { value: [], validate: (rows?: Row[]): boolean => !!rows?.length },
  interval: { value: 1000, validate: isOptionalNumber },
  mode: { value: 'change' },
  deadband: { value: '', validate: isOptionalNumber },
});

// The part of Node-RED's runtime API that the nodes use.

export type Message = Record<string, unknown>;

export interface Status {
  readonly fill: 'green' | 'yellow' | 'red';
  readonly shape: 'dot' | 'ring';
  readonly text: string;
  /** A Status node passes these two on with the rest. */
  readonly code: string;
  readonly cause: string;
}

export interface Node {
  readonly credentials?: Readonly<Record<string, string | undefined>>;
  on(
    event: 'input',
    listener: (message: Message, send: (message: Message) => void, done: (error?: Error) => void) => void,
  ): void;
  on(event: 'close', listener: (done: () => void) => void): void;
  send(message: Message): void;
  status(status: Status): void;
  warn(text: string): void;
  error(error: Error, message?: Message): void;
}

/** What the editor has saved. A flow may have been written by hand, so nothing is taken for granted. */
export type Settings = Readonly<Record<string, unknown>>;

export interface Runtime {
  readonly settings: { readonly userDir?: string };
  readonly nodes: {
    createNode(node: Node, settings: Settings): void;
    getNode(id: unknown): Node | null;
    registerType(
      type: string,
      create: (this: Node, settings: Settings) => void,
      options?: { credentials: Record<string, { type: 'text' | 'password' }> },
    ): void;
  };
}

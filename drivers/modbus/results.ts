// What the methods give. A single-file build keeps the names that are declared here.

export type ServerId = {
  bytes: number[];
  text: string;
};

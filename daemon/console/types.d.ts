// The parts of the daemon's replies that the console reads.

interface Progress {
  done_bytes: number;
  total_bytes: number;
}

interface Disk {
  path: string;
  state: string;
  cause: string | null;
  advice: string | null;
  leaving: boolean;
  repaired_sectors: number;
  free_bytes: number | null;
  total_bytes: number | null;
}

interface DiskArray {
  state: string;
  parity: number;
  warning: string | null;
  disks: Disk[];
  rebuild: (Progress & { onto: string[] }) | null;
  scrubbing: Progress | null;
  last_scrub: { ended: string; repaired: number } | null;
  lost: string[];
}

interface TreeNode {
  runs: number;
  bytes: number;
  children: TreeNode[];
}

interface Index {
  name: string;
  kind: string;
  fields: string[];
  state: string;
  progress: number;
  skipped: number;
  bytes: number;
}

interface Collection {
  name: string;
  layout: string;
  documents: number;
  l0_bytes: number;
  file_bytes: number;
  blobs: number;
  blob_bytes: number;
  levels: { runs: number; entries: number; bytes: number }[];
  tree: TreeNode | null;
  amplification: { write: number | null; read: number | null; space: number | null };
  indexes: Index[];
}

interface Status {
  version: string;
  idle: boolean;
  failures: string[];
  debt: number;
  l0_bytes: number;
  cache_bytes: number;
  array: DiskArray;
  collections: Collection[];
}

interface Sample {
  time: number;
  documents_per_second: number;
  queries_per_second: number;
  write_seconds: { p50: number; p99: number } | null;
  query_seconds: { p50: number; p99: number } | null;
}

/** What one look at the daemon gave. Only an admin learns the status and the samples. */
interface Look {
  collections: Collection[];
  status: Status | null;
  samples: Sample[];
}

interface Page {
  element: HTMLElement;
  show(look: Look): void;
}

interface Hit {
  key: unknown;
  doc: Record<string, unknown>;
  score?: unknown;
  distance?: unknown;
}

interface Operator {
  operator: string;
  index?: string;
  estimated_rows: number;
  rows: number;
  abandoned?: boolean;
  inputs?: Operator[];
}

interface Answer {
  hits: Hit[];
  next: string | null;
  count?: number;
  facets?: Record<string, { value: unknown; count: number }[]>;
  plan: { docs_read: number; operators: Operator[] };
}

type Child = Node | string | false | null | undefined | Child[];

// Browsers have these before TypeScript's library does.
interface JSON {
  rawJSON?(text: string): unknown;
  isRawJSON?(value: unknown): boolean;
}

// The parts of the API's answers that the explorer reads. /openapi.json describes them all.

interface Member {
  name: string;
  key: string;
}

interface Validator extends Member {
  seat: number;
  connected: boolean;
  missed_turns: number;
  equivocated: boolean;
  duplicated: boolean;
  link_error: string | null;
  passed_over: string | null;
}

interface Status {
  chain_id: string;
  network: string;
  version: string;
  seat: number | null;
  epoch: number;
  rules: number;
  amendment: { epoch: number } | null;
  round: number;
  leader: number;
  height: number;
  ordered_height: number;
  first_height: number;
  log_length: number;
  pending: number;
  supply: { live: string; locked: string; burned: string };
  health: string;
  summary: string;
  validators: Validator[];
}

interface Header {
  round: number;
  height: number;
  position: { tip?: string; merge?: string[] };
  time_ms: number;
}

interface Seal {
  round: number;
  block: string;
  votes: { signer: number }[];
}

interface Handover {
  amendment: { epoch: number; validators: Member[] };
  headers: Header[];
}

interface Block {
  id: string;
  header: Header;
  leader: number;
  payments: number;
  txids?: string[];
  releases: string[];
  thaws: number[];
  amends: number | null;
  seal: Seal | null;
  ordered: boolean;
}

interface Layer {
  height: number;
  blocks: Block[];
  frozen: string[];
  released: string[];
  dropped: string[];
}

interface Output {
  owner: string;
  amount: string;
}

interface Coin extends Output {
  outpoint: string;
}

interface Transaction {
  inputs: Coin[];
  outputs: Output[];
  fee: string;
}

interface Payment {
  txid: string;
  status: string;
  block: string | null;
  height: number | null;
  number: number | null;
  reason: { message: string } | null;
  transaction: Transaction | null;
  certificate: { transaction: Transaction; seal: Seal } | null;
}

interface Thaw {
  verdict: string;
  txids: string[];
  missing: string[];
  requested: boolean;
}

interface FrozenCoin extends Coin {
  thaw: Thaw | null;
  height: number;
  rivals: { txid: string; blocks: string[] }[];
}

interface Equivocation {
  seat: number;
  round: number;
  proof: { first: { header: Header }; second: { header: Header } };
}

interface LogEntry {
  number: number;
  txid: string;
  height: number;
}

interface FaucetTerms {
  amount: string;
  per_address: number;
  per_client: number;
}

interface Page<T> {
  entries: T[];
  next: string | number | null;
}

type NodeEvent =
  | ({ type: "block" } & Block)
  | ({ type: "layer" } & Layer)
  | { type: "seal"; block: string; seal: Seal }
  | { type: "freeze" | "equivocation" | "live" };

/** What an element can hold. A string is always text. */
type Content = Node | string | number | false | null | undefined | Content[];

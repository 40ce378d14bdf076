// The parts of the API's replies that the page reads. /openapi.json has them whole.

interface Stats {
  uptime_ns: number;
  changes: number;
  buffer: { size_bytes: number; used_bytes: number };
  ports: PortStats[];
  warnings?: string[];
  troubled: boolean;
}

interface PortStats {
  name: string;
  down: boolean;
  rate_bps: number;
  tx_packets: number;
  tx_bytes: number;
  padding_bytes: number;
  marks: number;
  drops: Record<string, number>;
  backlog_packets: number;
  backlog_bytes: number;
  sojourn_ns: { sum_s: number; count: number };
}

interface Flow {
  flow: string;
  bytes: number;
  backlog_packets: number;
  marks: number;
  drops: number;
}

interface Qdisc {
  kind: string;
  [param: string]: string | number | boolean | Qdisc;
}

interface PortSettings {
  name: string;
  rate: string;
  schedule?: string;
  trace?: string;
  overhead: number;
  delay: string;
  jitter: string;
  loss: string;
  qdisc: Qdisc;
  warnings?: string[];
}

interface Settings {
  buffer: { size: string; policy: string; alpha: number };
  ports: PortSettings[];
}

interface Kind {
  kind: string;
  help: string;
  params: Param[] | null;
}

interface Param {
  name: string;
  unit: string;
  help: string;
  default?: string;
  auto?: string;
  choices?: string[];
  off?: string;
}

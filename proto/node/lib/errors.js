export class ProbematchError extends Error {
  name = this.constructor.name;
}

export class Unavailable extends ProbematchError {}

export class ProtocolError extends ProbematchError {}

export class Refused extends ProbematchError {
  /** @param {import('../index.js').Refusal} refusal */
  constructor({ code, message, visit }) {
    super(`${code}: ${message}`);
    this.code = code;
    this.visit = visit;
  }
}

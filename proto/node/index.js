export { Client } from './lib/client.js';
export { ProbematchError, ProtocolError, Refused, Unavailable } from './lib/errors.js';
export { subscribe } from './lib/subscription.js';

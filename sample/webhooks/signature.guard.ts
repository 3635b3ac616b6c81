import { createHmac, timingSafeEqual } from 'node:crypto';
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';

interface SignedRequest {
  headers: Record<string, string | undefined>;
  /** The bytes of the body. Nest keeps them because main.ts sets `rawBody: true`. */
  rawBody?: Buffer;
}

/** Allows only requests whose X-Signature header is the HMAC of their body, in hex. */
@Injectable()
export class SignatureGuard implements CanActivate {
  private readonly secret = process.env.WEBHOOK_SECRET ?? 'sample-secret';

  canActivate(context: ExecutionContext): boolean {
    const { headers, rawBody } = context.switchToHttp().getRequest<SignedRequest>();
    const sent = Buffer.from(headers['x-signature'] ?? '', 'hex');
    const expected = createHmac('sha256', this.secret)
      .update(rawBody ?? '')
      .digest();
    // Reject a request without `rawBody`, such as one whose Content-Type Nest does not parse.
    // Otherwise the signature of an empty body would be accepted for that request.
    if (rawBody && sent.length === expected.length && timingSafeEqual(sent, expected)) return true;
    throw new UnauthorizedException('X-Signature does not match the body.');
  }
}

import { createHmac, timingSafeEqual } from 'node:crypto';
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';

interface SignedRequest {
  headers: Record<string, string | undefined>;
  /** Needs `rawBody: true` in main.ts. */
  rawBody?: Buffer;
}

/** Lets in requests whose X-Signature is the HMAC of their body, in hex. */
@Injectable()
export class SignatureGuard implements CanActivate {
  private readonly secret = process.env.WEBHOOK_SECRET ?? 'sample-secret';

  canActivate(context: ExecutionContext): boolean {
    const { headers, rawBody } = context.switchToHttp().getRequest<SignedRequest>();
    const sent = Buffer.from(headers['x-signature'] ?? '', 'hex');
    const wanted = createHmac('sha256', this.secret)
      .update(rawBody ?? '')
      .digest();
    // A parsed body without its bytes would pass under the signature of an empty one.
    if (rawBody && sent.length === wanted.length && timingSafeEqual(sent, wanted)) return true;
    throw new UnauthorizedException('X-Signature does not match the body.');
  }
}

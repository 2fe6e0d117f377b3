import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ByteOrder, ReadBuffer, WriteBuffer } from 'plcloop/spi';
import { assertCode, hex, seeded, unhex } from '../support/rig.js';
import { ORDERS, reorder } from '../support/samples.js';

function written(size, write) {
  const bytes = new Uint8Array(size);
  const buffer = new WriteBuffer(bytes);
  write(buffer);
  return buffer.code ? buffer : hex(bytes);
}

test('fields of any width are read from the most significant bit on', () => {
  const buffer = new ReadBuffer(unhex('83 abcd ef'));
  assert.deepEqual(
    [buffer.readBit(), buffer.readUnsigned(7), buffer.readUnsigned(4), buffer.readSigned(12), buffer.readSigned(8)],
    [true, 3, 10, -1075, -17],
  );
  assert.equal(buffer.bitsLeft(), 0);
});

test('byte order applies apart from the encoding', () => {
  const fields = [
    ['Unsigned', 0x01020304, '01020304'],
    ['Signed', -2, 'fffffffe'],
    ['Float', 1.5, '3fc00000'],
    ['Bcd', 12345678, '12345678'],
  ];
  for (const order of ORDERS) {
    for (const [encoding, value, bytes] of fields) {
      assert.equal(
        written(4, (buffer) => Object.assign(buffer, { order: ByteOrder[order] })['write' + encoding](32, value)),
        reorder(bytes, order),
      );
      assert.equal(
        Object.assign(new ReadBuffer(unhex(reorder(bytes, order))), { order: ByteOrder[order] })['read' + encoding](32),
        value,
      );
    }
  }
});

test('seeded fields match a plain string of bits, and read back in any order', () => {
  const random = seeded(4);
  for (let round = 0; round < 300; round++) {
    const fields = Array.from({ length: 8 }, () => {
      const bits = 1 + random(64);
      return { bits, value: ((BigInt(random(2 ** 32)) << 32n) + BigInt(random(2 ** 32))) >> BigInt(64 - bits) };
    });
    const order = round % 4;
    const bytes = new Uint8Array(64).fill(0xff);
    const writer = Object.assign(new WriteBuffer(bytes), { order });
    for (const { bits, value } of fields) writer.writeSigned(bits, BigInt.asIntN(bits, value));
    const expected = fields
      .map(({ bits, value }) => value.toString(2).padStart(bits, '0'))
      .join('')
      .padEnd(512, '1');
    if (order === 0) assert.equal(Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join(''), expected);
    const reader = Object.assign(new ReadBuffer(bytes), { order });
    for (const { bits, value } of fields) {
      if (bits <= 53) assert.equal(reader.readSigned(bits), Number(BigInt.asIntN(bits, value)));
      else assert.equal(reader.readBigUnsigned(bits), value);
    }
  }
});

test('too few bytes is told from wrong bytes, and the first failure stays', () => {
  const short = new ReadBuffer(unhex('0102030405'), 1, 4);
  assert.deepEqual([short.readUnsigned(16), short.readUnsigned(16), short.readUnsigned(8)], [0x0203, 0, 0]);
  assertCode(short.code, 'UNFINISHED');
  assert.match(short.cause, /16 bits are needed at byte 3/);
  const reads = [
    ['1a', (buffer) => buffer.readBcd(8)],
    ['c328', (buffer) => buffer.readText(2, 'utf-8')],
    ['00', (buffer) => buffer.readBytes(-1)],
  ];
  for (const [bytes, read] of reads) {
    const wrong = new ReadBuffer(unhex(bytes));
    read(wrong);
    assertCode(wrong.code, 'PROTOCOL_ERROR');
  }
  assert.equal(new ReadBuffer(unhex('00')).readBytes(2 ** 40).length, 0);
  const inexact = new ReadBuffer(unhex('0020000000000001'));
  inexact.readUnsigned(64);
  assertCode(inexact.code, 'OUT_OF_RANGE');
});

test('a value that does not fit its field, or a field that does not fit the buffer, is refused', () => {
  const writes = [
    (b) => b.writeUnsigned(4, 16),
    (b) => b.writeUnsigned(8, -1),
    (b) => b.writeSigned(8, 128),
    (b) => b.writeUnsigned(8, 0.5),
    (b) => b.writeBcd(8, 100),
    (b) => b.writeFloat(32, 1e39),
    (b) => b.writeText(2, 'utf-8', '€'),
    (b) => b.writeText(4, 'utf-8', '\ud800'),
  ];
  for (const write of writes) assertCode(written(4, write).code, 'OUT_OF_RANGE', String(write));
  assertCode(written(1, (buffer) => buffer.writeUnsigned(9, 0)).code, 'LIMIT_EXCEEDED');
});

test('text goes both ways in each encoding', () => {
  for (const [encoding, text, bytes] of [
    ['latin-1', 'é', 'e900'],
    ['utf-8', 'aé€😀', '61c3a9e282acf09f988000'],
    ['utf-16', '€', '20ac0000'],
  ]) {
    assert.equal(
      written(bytes.length / 2, (buffer) => buffer.writeText(bytes.length / 2, encoding, text)),
      bytes,
    );
    assert.equal(new ReadBuffer(unhex(bytes)).readText(bytes.length / 2, encoding), text);
  }
});

test('the quick paths agree with the general ones, at every bit and in every order', () => {
  const random = seeded(9);
  for (let round = 0; round < 600; round++) {
    const bits = 8 << random(3);
    const value = random(2 ** bits);
    const state = { order: random(4), bitPosition: random(2) * random(16) };
    const bytes = written(6, (buffer) => Object.assign(buffer, state)['writeUint' + bits](value));
    assert.equal(
      bytes,
      written(6, (buffer) => Object.assign(buffer, state).writeUnsigned(bits, value)),
    );
    assert.equal(Object.assign(new ReadBuffer(unhex(bytes)), state)['readUint' + bits](), value);
  }
  for (const value of [-1, 2 ** 32, 0.5, NaN, '1', undefined])
    for (const bits of [8, 16, 32])
      assertCode(written(4, (buffer) => buffer['writeUint' + bits](value)).code, 'OUT_OF_RANGE');
});

test('every short float is written back as the same number', () => {
  for (const kind of ['HalfFloat', 'KnxFloat']) {
    const read = (bytes) => new ReadBuffer(bytes)['read' + kind]();
    for (let word = 0; word < 65536; word++) {
      const bytes = Uint8Array.of(word >> 8, word);
      const value = read(bytes);
      new WriteBuffer(bytes.fill(0x55))['write' + kind](value);
      assert.equal(read(bytes), value);
    }
    assertCode(written(2, (buffer) => buffer['write' + kind](1e6)).code, 'OUT_OF_RANGE');
  }
  assert.deepEqual(
    ['3c00', '7bff', '0001'].map((word) => new ReadBuffer(unhex(word)).readHalfFloat()),
    [1, 65504, 2 ** -24],
  );
  assert.deepEqual(
    ['0c1a', 'f800', '7fff'].map((word) => new ReadBuffer(unhex(word)).readKnxFloat()),
    [21, -671088.64, NaN],
  );
});

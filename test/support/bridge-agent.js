// The far end of the bridge: it runs beside a single file, on Espruino or in a bare realm. A message is a JSON array.
// `exchange(text)` sends one and gives the next. test/support/bridge.ts has the same encoding.
// oxlint-disable-next-line no-unused-vars
function createAgent(exported, exchange) {
  var things = [exported];
  var handles = [];
  var view = new DataView(new ArrayBuffer(8));

  function encode(value, owner) {
    var type = typeof value;
    if (type === 'number') {
      if (value ? (value | 0) === value : 1 / value > 0 && !isNaN(value)) return value | 0;
      // Espruino prints and parses fewer digits than a number has.
      view.setFloat64(0, value);
      return ['number', view.getInt32(0), view.getInt32(4)];
    }
    if (value === undefined) return ['undefined'];
    if (type === 'function') return ['function', things.push(value.bind(owner)) - 1];
    if (type === 'bigint') return ['bigint', String(value)];
    if (type !== 'object' || value === null) return value;
    if (value instanceof Uint8Array) return ['bytes', value.join()];
    if (Array.isArray(value)) return ['array', value.map((item) => encode(item))];
    if (handles.indexOf(value) >= 0) return ['handle', things.indexOf(value)];
    return ['object', Object.keys(value).map((name) => [name, encode(value[name], value)])];
  }

  function decode(value) {
    if (typeof value !== 'object' || value === null) return value;
    var kind = value[0];
    var content = value[1];
    if (kind === 'handle') return things[content];
    if (kind === 'array') return content.map((item) => decode(item));
    if (kind === 'bytes') return new Uint8Array(content);
    // oxlint-disable-next-line no-eval
    if (kind === 'source') return eval(content);
    if (kind === 'number') {
      view.setInt32(0, content);
      view.setInt32(4, value[2]);
      return view.getFloat64(0);
    }
    if (kind === 'function') {
      return function () {
        var inputs = [];
        for (var index = 0; index < arguments.length; index++) inputs.push(encode(arguments[index]));
        var message = JSON.parse(exchange(JSON.stringify(['call', content, inputs])));
        while (message[0] === 'call') message = JSON.parse(exchange(answer(message)));
        if (message[0] === 'throw') throw decode(message[1]);
        return decode(message[1]);
      };
    }
    if (kind === 'error') return new Error(content);
    if (kind === 'undefined') return undefined;
    var object = {};
    content.forEach((pair) => (object[pair[0]] = decode(pair[1])));
    return object;
  }

  /** A message is `['call', name or number, inputs, whether the result is a handle]`, or `['forget', number]`. */
  function answer(message) {
    var target = message[1];
    if (message[0] === 'forget') {
      while (things.length > target) things.pop();
      handles = handles.filter((handle) => things.indexOf(handle) >= 0);
      // This collects Espruino's garbage, which would slow each later allocation.
      if (typeof process !== 'undefined') process.memory();
      return JSON.stringify(['return', things.length]);
    }
    if (message[0] === 'list') {
      var kinds = Object.keys(exported).map((name) => [name, typeof exported[name]]);
      return JSON.stringify(['return', encode(kinds)]);
    }
    try {
      var result = typeof target === 'string' ? exported[target] : things[target];
      if (typeof result === 'function') result = result.apply(undefined, decode(message[2]));
      if (message[3] && handles.indexOf(result) < 0) things.push(handles[handles.push(result) - 1]);
      return JSON.stringify(['return', encode(result)]);
    } catch (error) {
      return JSON.stringify(['throw', ['error', String(error)]]);
    }
  }

  return (text) => answer(JSON.parse(text));
}

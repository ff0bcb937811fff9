// A script on the npm package topsdk, which knows nothing of Signpace.
const [library, endpoint, key, secret, session] = process.argv.slice(2);
// Without an endpoint the library would call the real Taobao.
if (!endpoint.startsWith('http://127.0.0.1:')) throw new Error('not a loopback endpoint: ' + endpoint);

const Client = require(library);
const client = new Client(key, secret, {endpoint, useValidators: false});

const calls = [];
for (let n = 0; n < 38; n++) {
  calls.push(client.execute('taobao.thing.add', {session, n, note: '会员+ a&b=%😀', empty: ''}));
}
calls.push(client.execute('taobao.thing.get', {session, n: 38}, 'get'));
calls.push(client.execute('taobao.picture.upload', {session, n: 39, img: {value: Buffer.from('PNG'), options: {filename: 'a.png'}}}, 'file_upload'));
Promise.all(calls).then(replies => console.log(replies.map(reply => reply.params.n).join(' ')));

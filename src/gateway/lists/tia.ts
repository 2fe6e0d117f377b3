// TIA Portal's tag tables, with English or German headings.
import { describe } from 'plcloop/spi';
import { familyOf } from '../config/urls.js';
import { asFlag } from '../files/shape.js';
import { reject } from '../files/tree.js';
import { type Dialect, isS7Input } from './tag.js';
import { plainType, withType } from './types.js';

const ADDRESS = ['logicaladdress', 'logischeadresse', 'adresse', 'address'];
const TYPE = ['datatype', 'datentyp'];
const OTHERS = ['logicaladdress', 'logischeadresse', 'adresse', 'path', 'tagtable', 'retain'];
const WRITABLE = ['hmiwriteable', 'hmiwritable', 'hmischreibbar', 'writablefromhmi/opcua', 'schreibbaraushmi/opcua'];
const UNUSED =
  /hmi|^(pfad|variablentabelle|remanenz|typeobjectid|versionid|supervision|überwachung)$|^(comment|kommentar)/;
const ELEMENTARY =
  /^(BOOL|BYTE|[DL]?WORD|U?[SDL]?INT|L?REAL|L?TIME|S5TIME|DATE|L?TIME_OF_DAY|L?TOD|DATE_AND_TIME|L?DT|DTL|W?CHAR|W?STRING(\(\d+\))?)(\[\d+\])?$/;

export const tiaPortal: Dialect = {
  isHeader: (titles) => [['name'], ADDRESS, TYPE, OTHERS].every((names) => names.some((name) => titles.includes(name))),
  hasColumn: (title) => [...ADDRESS, ...TYPE, ...OTHERS].includes(title) || UNUSED.test(title),
  // TIA Portal calls every tag writable unless somebody has said otherwise.
  grantsCommands: false,
  readTag(cells, source, place) {
    const [address, type] = [cells(...ADDRESS)?.text, cells(...TYPE)?.text ?? ''];
    if (familyOf(source.url) !== 's7') reject({ ...place, line: 1 }, "TIA Portal's tags need an s7:// source");
    if (!address) return 'it has no address';
    if (/^(timer|counter)$/i.test(type)) return { address, isWritable: false };
    if (!ELEMENTARY.test(plainType(type))) return `${describe(type)} is no elementary type`;
    return {
      address: withType(source.url, address, type, place),
      isWritable: !isS7Input(address) && asFlag(cells(...WRITABLE), 'Hmi Writeable', true),
    };
  },
};

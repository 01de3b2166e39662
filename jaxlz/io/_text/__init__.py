"""Read tables of delimited text, as people, spreadsheets and instruments save them.

A *line* is a line of the file. A *row* is a row of the table, which is one line unless a quoted
cell runs over several. A *value* is a cell that holds a number or a timestamp. The *header* names
the columns and may give their units. The *preamble* is anything else above the data, and the
*body* is the rows of data. A *note* tells the user about a guess that could be wrong.

A *block of lines* is the part of the file that is parsed at one time. A *recorded block* is what an
instrument wrote between two repeats of its header.

A clean file, such as

    time,x,y
    0.000,1.5,-2.25
    0.004,0.7,3.125

passes through these modules, in this order:

1. `scanning` is the entry point. It calls `reading`, which runs steps 2 to 4, and then runs
   steps 5 to 7 itself.
2. `decoding` finds the encoding, and opens the bytes as text.
3. `layout` looks at the first block of lines, and finds the delimiter. It asks `columns` what each
   column holds, and `header` where the data start and what the columns are called.
4. `body` reads the rows, one block of lines at a time. It asks `decimal_mark` for the decimal
   mark, and has `numpy_reader` parse each block. In a large file, `arrow_reader` parses all that
   follows the first block.
5. `sample_rows` and `stray_rows` look for rows that are not samples, and find none.
6. `rates` looks for a sampling rate above the data, and finds none.
7. `vectors` makes a `Vector` of each column. The caller, `jaxlz.io.read`, then decides which
   vectors are signals and which is the time axis.

All along, `cells` splits lines into cells, and `values` says whether a cell is a value.

The rest of the code is for untidy files:

| the file has                                            | module                     |
| ------------------------------------------------------- | -------------------------- |
| UTF-16 or a legacy code page                            | `decoding`                 |
| an unclear delimiter, or lines such as `12,5`           | `delimiter`                |
| decimal commas or thousands separators                  | `decimal_mark`             |
| a title, a preamble, a row of units, or no header       | `header`, `row_classifier` |
| an instrument's settings, such as `ChannelTitle=`       | `settings`                 |
| a sampling rate in a setting or a title                 | `rates`                    |
| dates or times of day                                   | `timestamps`               |
| comments, a footer, a repeated header, or ragged rows   | `body`, `untidy_rows`      |
| text attached to the numbers of a column, as in `3.3V`  | `affixes`                  |
| the lines of a serial monitor, such as `x:1.5 y:2`      | `serial_log`               |
| empty rows, or rows with an event and no sample         | `sample_rows`              |
| a start time, a rate or a total as a first or last row  | `stray_rows`               |
| a class label beside each row of samples                | `class_columns`            |
| a signal in each row, or rows of channels taking turns  | `vectors`                  |

`docs/files.md` describes the same rules for users.
"""

from jaxlz.io._text.layout import NoTable
from jaxlz.io._text.scanning import scan, scan_table

__all__ = ["NoTable", "scan", "scan_table"]

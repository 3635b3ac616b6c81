'use strict';

/**
 * Loads `iconv-lite` on first use, so that an app that meets only UTF-8 starts without it.
 * This file is CommonJS in both builds, because an ES module cannot load a package synchronously.
 *
 * @returns {typeof import('iconv-lite')}
 */
exports.loadIconv = () => require('iconv-lite');
